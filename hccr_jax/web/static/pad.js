// A canvas that takes strokes from a mouse, a pen or a finger, or shows an image. Points run from 0 to SIDE.

const SIDE = 1000;

export class Pad {
  strokes = [];
  image = null;
  #pointer = null;

  constructor(canvas, onChange) {
    this.canvas = canvas;
    this.onChange = onChange;
    canvas.addEventListener("pointerdown", (event) => this.#start(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#end(event));
    canvas.addEventListener("pointercancel", (event) => this.#end(event));
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  undo() {
    this.#replace(this.strokes.slice(0, -1), null);
  }

  clear() {
    this.#replace([], null);
  }

  // `picture` is null for a format that the server reads and the browser cannot show.
  show(url, picture) {
    this.#replace([], { url, picture });
  }

  #replace(strokes, image) {
    [this.strokes, this.image, this.#pointer] = [strokes, image, null];
    this.#draw();
    this.onChange();
  }

  #start(event) {
    if (this.#pointer !== null || event.button !== 0) return; // A second finger or a resting palm.
    this.#pointer = event.pointerId;
    this.canvas.setPointerCapture(event.pointerId);
    this.image = null;
    this.strokes.push([this.#point(event)]);
    this.#draw();
  }

  #move(event) {
    if (event.pointerId !== this.#pointer) return;
    const events = event.getCoalescedEvents?.() ?? [];
    this.strokes.at(-1).push(...(events.length ? events : [event]).map((each) => this.#point(each)));
    this.#draw();
  }

  #end(event) {
    if (event.pointerId === this.#pointer) this.#replace(this.strokes, null);
  }

  #point(event) {
    const box = this.canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top].map((at) => Math.round((at / box.width) * SIDE));
  }

  #draw() {
    const { canvas } = this;
    canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(canvas.width / SIDE, canvas.width / SIDE);
    const picture = this.image?.picture;
    if (picture) {
      const scale = SIDE / Math.max(picture.width, picture.height);
      const [width, height] = [picture.width * scale, picture.height * scale];
      pen.drawImage(picture, (SIDE - width) / 2, (SIDE - height) / 2, width, height);
      return;
    }
    const trace = (lines) => {
      pen.beginPath();
      for (const line of lines) {
        pen.moveTo(line[0][0] - 0.01, line[0][1]); // So that a dot has a length.
        for (const point of line) pen.lineTo(...point);
      }
      pen.stroke();
    };
    Object.assign(pen, { strokeStyle: "#eadfd6", lineWidth: 2 });
    trace([[[SIDE / 2, 0], [SIDE / 2, SIDE]], [[0, SIDE / 2], [SIDE, SIDE / 2]]]);
    Object.assign(pen, { strokeStyle: "#1d1d1f", lineWidth: 20, lineCap: "round", lineJoin: "round" });
    trace(this.strokes);
  }
}
