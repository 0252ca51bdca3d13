// <hccr-pad>: a square that takes strokes from a mouse, a pen or a finger, or shows an image. It needs no other file.
//
// It fires `strokestart` when a stroke begins, and `change` when the stroke ends or anything else changes what it holds.

export const SIDE = 1000; // Points run from 0 to this.

const RESTING = 30; // A touch that stays this near to where it landed may be a palm.
const PEN_MILLISECONDS = 1000; // So soon after a pen was over the pad, a touch is the hand that holds it.
const UNDO_STEPS = 500;

const hasMoved = (points) => points.some(([x, y]) => Math.hypot(x - points[0][0], y - points[0][1]) > RESTING);

export class HccrPad extends HTMLElement {
  #canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
  #strokes = [];
  #image = null;
  #history = [];
  #contacts = new Map(); // By pointer id, the type and the points of each stroke in progress, oldest first.
  #penTime = -Infinity;

  constructor() {
    super();
    const canvas = this.#canvas;
    canvas.style.cssText = `display: block; width: 100%; border-radius: inherit; background: #fff; cursor: crosshair;
      touch-action: none; user-select: none; -webkit-user-select: none; -webkit-touch-callout: none;
      -webkit-tap-highlight-color: transparent`;
    this.attachShadow({ mode: "open" }).append(canvas);
    canvas.addEventListener("pointerdown", (event) => this.#start(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#end(event));
    canvas.addEventListener("pointercancel", (event) => this.#cancel(event));
    // Else the browser takes a quick stroke for a fling and swallows the next tap, and an iPad hands it to Scribble.
    canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
    canvas.addEventListener("contextmenu", (event) => this.#contacts.size && event.preventDefault()); // A long press.
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  /** The finished strokes, each a list of [x, y]. Setting them starts afresh, with no earlier state to go back to. */
  get strokes() {
    return this.#strokes;
  }

  set strokes(strokes) {
    this.#history = strokes.map((_, count) => ({ strokes: strokes.slice(0, count), image: null }));
    this.#replace(strokes, null);
  }

  /** What was given to `show`, for as long as the pad shows it, or else null. */
  get image() {
    return this.#image;
  }

  get empty() {
    return !this.#strokes.length && !this.#image;
  }

  get canUndo() {
    return this.#history.length > 0;
  }

  /** Takes back the last stroke, `clear`, `show` or `addUndoStep`. */
  undo() {
    if (!this.canUndo) return;
    const { strokes, image, onUndo } = this.#history.pop();
    onUndo?.();
    this.#replace(strokes, image);
  }

  /** Empties the pad. If that is undone, `onUndo` is called. */
  clear(onUndo) {
    if (!this.empty) this.#remember(onUndo);
    this.#replace([], null);
  }

  /** Shows `image.picture`, which is anything that a canvas can draw, in place of the strokes. */
  show(image) {
    this.#remember();
    this.#replace([], image);
  }

  /** Lets `undo` take back something that was done outside the pad, by calling `onUndo`. */
  addUndoStep(onUndo) {
    this.#remember(onUndo);
    this.#replace(this.#strokes, this.#image);
  }

  #remember(onUndo) {
    this.#history = [...this.#history.slice(1 - UNDO_STEPS), { strokes: this.#strokes, image: this.#image, onUndo }];
  }

  #replace(strokes, image) {
    [this.#strokes, this.#image] = [strokes, image];
    this.#contacts.clear();
    this.#draw();
    this.dispatchEvent(new Event("change", { bubbles: true }));
  }

  // A pen or a mouse takes over from any touch. Among touches, the first to move is the finger that writes.
  #start(event) {
    if (event.button !== 0) return;
    if (event.pointerType === "touch") {
      const writing = [...this.#contacts.values()].some(({ type, points }) => type !== "touch" || hasMoved(points));
      if (writing || event.timeStamp - this.#penTime < PEN_MILLISECONDS) return;
    } else {
      this.#contacts.clear();
    }
    this.#contacts.set(event.pointerId, { type: event.pointerType, points: this.#points([event]) });
    this.#canvas.setPointerCapture(event.pointerId);
    this.#draw();
    this.dispatchEvent(new Event("strokestart", { bubbles: true }));
  }

  #move(event) {
    if (event.pointerType === "pen") this.#penTime = event.timeStamp;
    const contact = this.#contacts.get(event.pointerId);
    if (!contact) return;
    const events = event.getCoalescedEvents?.() ?? [];
    contact.points.push(...this.#points(events.length ? events : [event]));
    if (this.#contacts.size > 1 && hasMoved(contact.points)) this.#contacts = new Map([[event.pointerId, contact]]);
    this.#draw();
  }

  #end(event) {
    if (event.pointerType === "pen") this.#penTime = event.timeStamp;
    if (event.pointerId !== [...this.#contacts.keys()].pop()) return this.#cancel(event); // It only rested there.
    this.#remember();
    this.#replace([...this.#strokes, this.#contacts.get(event.pointerId).points], null);
  }

  #cancel(event) {
    if (this.#contacts.delete(event.pointerId) && !this.#contacts.size) this.#replace(this.#strokes, this.#image);
  }

  #points(events) {
    const { left, top, width } = this.#canvas.getBoundingClientRect();
    return events.map(({ clientX, clientY }) => [clientX - left, clientY - top].map((at) => Math.round((at / width) * SIDE)));
  }

  #draw() {
    const canvas = this.#canvas;
    canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio) || SIDE;
    const context = canvas.getContext("2d");
    context.scale(canvas.width / SIDE, canvas.width / SIDE);
    if (this.#image && !this.#contacts.size) {
      const { picture } = this.#image;
      const scale = SIDE / Math.max(picture.width, picture.height);
      const [width, height] = [picture.width * scale, picture.height * scale];
      context.drawImage(picture, (SIDE - width) / 2, (SIDE - height) / 2, width, height);
      return;
    }
    drawStrokes(context, [[[SIDE / 2, 0], [SIDE / 2, SIDE]], [[0, SIDE / 2], [SIDE, SIDE / 2]]], 2, "#eadfd6");
    drawStrokes(context, [...this.#strokes, ...[...this.#contacts.values()].map(({ points }) => points)]);
  }
}

export function drawStrokes(context, strokes, lineWidth = 20, strokeStyle = "#1d1d1f") {
  Object.assign(context, { strokeStyle, lineWidth, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  for (const stroke of strokes) {
    context.moveTo(stroke[0][0] - 0.01, stroke[0][1]); // So that a dot has a length.
    for (const [x, y] of stroke) context.lineTo(x, y);
  }
  context.stroke();
}

customElements.define("hccr-pad", HccrPad);
