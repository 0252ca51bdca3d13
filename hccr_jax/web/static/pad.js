// The surface of <hccr-pad>: it takes strokes from a mouse, a pen or a finger, or shows an image.
//
// It fires `strokestart` when a stroke begins, and `change` when the stroke ends or anything else changes what it holds.

/**
 * @typedef {number[][]} Stroke
 * @typedef {{ picture: HTMLCanvasElement | ImageBitmap }} Shown
 */

export const SIDE = 1000; // The pad's width, in the unit of its points.

const RESTING = 30; // A touch that stays this near to where it landed may be a palm.
const PEN_MILLISECONDS = 1000; // So soon after a pen was over the pad, a touch is the hand that holds it.
const UNDO_STEPS = 500;
const INK = "#1d1d1f";
const FADED_INK = "#c4c1ba";

/** @param {Stroke} points */
const hasMoved = (points) => points.some(([x, y]) => Math.hypot(x - points[0][0], y - points[0][1]) > RESTING);

/** @type {typeof HTMLElement} */
const Base = globalThis.HTMLElement ?? Object; // Node and workers have no elements, but may import this.

export class Pad extends Base {
  #canvas = document.createElement("canvas");
  /** @type {Stroke[]} */
  #strokes = [];
  /** @type {Shown | null} */
  #image = null;
  /** @type {{ strokes: Stroke[], image: Shown | null, onUndo?: () => void }[]} */
  #history = [];
  /** @type {Map<number, { type: string, points: Stroke }>} By pointer id, each stroke in progress, oldest first. */
  #contacts = new Map();
  /** @type {Set<Stroke>} */
  #faded = new Set();
  #depth = 0; // The greatest y that must show. The ink shrinks to fit a pad that has become too low for it.
  #penTime = -Infinity;

  constructor() {
    super();
    const canvas = this.#canvas;
    canvas.style.cssText = `display: block; width: 100%; height: 100%; min-height: 0; aspect-ratio: 2;
      border-radius: inherit; background: #fff; cursor: crosshair; touch-action: none;
      user-select: none; -webkit-user-select: none; -webkit-touch-callout: none;
      -webkit-tap-highlight-color: transparent`;
    canvas.setAttribute("part", "canvas");
    this.attachShadow({ mode: "open" }).append(canvas);
    canvas.addEventListener("pointerdown", (event) => this.#start(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#end(event));
    canvas.addEventListener("pointercancel", (event) => this.#cancel(event));
    // Else the browser takes a quick stroke for a fling and swallows the next tap, and an iPad hands it to Scribble.
    canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
    canvas.addEventListener("contextmenu", (event) => this.#contacts.size && event.preventDefault()); // A long press.
    new ResizeObserver(() => this.#fit()).observe(canvas);
  }

  /** The finished strokes, each a list of [x, y]. Setting them starts afresh, with no earlier state to go back to. */
  get strokes() {
    return this.#strokes;
  }

  set strokes(strokes) {
    this.#history = strokes.map((_, count) => ({ strokes: strokes.slice(0, count), image: null }));
    this.#replace(strokes, null);
    this.#fit();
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
    const [step, wasEmpty] = [this.#history.pop(), this.empty];
    if (!step) return;
    step.onUndo?.();
    this.#replace(step.strokes, step.image);
    if (wasEmpty) this.#fit();
  }

  /**
   * Empties the pad. If that is undone, `onUndo` is called.
   * @param {() => void} [onUndo]
   */
  clear(onUndo) {
    if (!this.empty) this.#remember(onUndo);
    this.#replace([], null);
  }

  /**
   * Shows `image.picture`, which is anything that a canvas can draw, in place of the strokes.
   * @param {Shown} image
   */
  show(image) {
    this.#remember();
    this.#replace([], image);
  }

  /**
   * Lets `undo` take back something that was done outside the pad, by calling `onUndo`.
   * @param {() => void} onUndo
   */
  addUndoStep(onUndo) {
    this.#remember(onUndo);
    this.#replace(this.#strokes, this.#image);
  }

  /**
   * Greys these strokes, so that a character written over them stands out.
   * @param {Stroke[]} strokes
   */
  fade(strokes) {
    this.#faded = new Set(strokes);
    this.#draw();
  }

  /** @param {() => void} [onUndo] */
  #remember(onUndo) {
    this.#history = [...this.#history.slice(1 - UNDO_STEPS), { strokes: this.#strokes, image: this.#image, onUndo }];
  }

  /** @param {Stroke[]} strokes @param {Shown | null} image */
  #replace(strokes, image) {
    if (!strokes.length) this.#depth = 0;
    [this.#strokes, this.#image] = [strokes, image];
    this.#contacts.clear();
    this.#draw();
    this.dispatchEvent(new Event("change", { bubbles: true }));
  }

  /**
   * A pen or a mouse takes over from any touch. Among touches, the first to move is the finger that writes.
   * @param {PointerEvent} event
   */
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

  /** @param {PointerEvent} event */
  #move(event) {
    if (event.pointerType === "pen") this.#penTime = event.timeStamp;
    const contact = this.#contacts.get(event.pointerId);
    if (!contact) return;
    const events = event.getCoalescedEvents?.() ?? [];
    contact.points.push(...this.#points(events.length ? events : [event]));
    if (this.#contacts.size > 1 && hasMoved(contact.points)) this.#contacts = new Map([[event.pointerId, contact]]);
    this.#draw();
  }

  /** @param {PointerEvent} event */
  #end(event) {
    if (event.pointerType === "pen") this.#penTime = event.timeStamp;
    const [id, newest] = [...this.#contacts].pop() ?? [];
    if (!newest || event.pointerId !== id) return this.#cancel(event); // It only rested there.
    this.#remember();
    this.#replace([...this.#strokes, newest.points], null);
  }

  /** @param {PointerEvent} event */
  #cancel(event) {
    if (this.#contacts.delete(event.pointerId) && !this.#contacts.size) this.#replace(this.#strokes, this.#image);
  }

  /** @param {PointerEvent[]} events */
  #points(events) {
    const { left, top, width, height } = this.#canvas.getBoundingClientRect();
    const unit = this.#unit(width, height);
    return events.map(({ clientX, clientY }) => [clientX - left, clientY - top].map((at) => Math.round(at / unit)));
  }

  /** @param {number} width @param {number} height */
  #unit(width, height) {
    return Math.min(width / SIDE, height / this.#depth);
  }

  #fit() {
    if (!this.#contacts.size) this.#depth = 1.02 * this.#strokes.flat().reduce((most, [, y]) => Math.max(most, y), 0);
    this.#draw();
  }

  #draw() {
    const canvas = this.#canvas;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) =>
      Math.round(side * devicePixelRatio),
    );
    const context = Object.assign(canvas, { width, height }).getContext("2d");
    if (!context || !width || !height) return;
    if (this.#image && !this.#contacts.size) {
      const { picture } = this.#image;
      const scale = Math.min(width / picture.width, height / picture.height);
      const [across, down] = [picture.width * scale, picture.height * scale];
      context.drawImage(picture, (width - across) / 2, (height - down) / 2, across, down);
      return;
    }
    Object.assign(context, { fillStyle: "#eadfd6" }).fillRect(0, height / 2, width, devicePixelRatio);
    const unit = this.#unit(width, height);
    const thickness = Math.min(width, height) / 64 / unit;
    const all = [...this.#strokes, ...[...this.#contacts.values()].map(({ points }) => points)];
    context.scale(unit, unit);
    drawStrokes(
      context,
      all.filter((stroke) => this.#faded.has(stroke)),
      thickness,
      FADED_INK,
    );
    drawStrokes(
      context,
      all.filter((stroke) => !this.#faded.has(stroke)),
      thickness,
    );
  }
}

/** @param {CanvasRenderingContext2D} context @param {Stroke[]} strokes @param {number} lineWidth */
export function drawStrokes(context, strokes, lineWidth, strokeStyle = INK) {
  Object.assign(context, { strokeStyle, lineWidth, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  for (const stroke of strokes) {
    context.moveTo(stroke[0][0] - 0.01, stroke[0][1]); // So that a dot has a length.
    for (const [x, y] of stroke) context.lineTo(x, y);
  }
  context.stroke();
}
