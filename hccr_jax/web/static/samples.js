// The picked samples, in this browser's storage. Each is { label, strokes, model }, and the oldest comes first.

const STORAGE_KEY = "hccr_jax.samples.v1";

const isStroke = (stroke) => Array.isArray(stroke) && stroke.length > 0 && stroke.every(Array.isArray);
const isSample = (each) =>
  typeof each?.label === "string" && Array.isArray(each.strokes) && each.strokes.every(isStroke);

export class Samples {
  all = read();
  unsaved = []; // Those that the storage had no room for. They last until the page closes.
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    addEventListener("storage", ({ key, storageArea }) => {
      if (storageArea === localStorage && (key === STORAGE_KEY || key === null)) this.#takeFromOtherTab();
    });
  }

  add(sample) {
    this.unsaved.push(sample);
    this.#write([...this.all, sample]);
  }

  remove(...samples) {
    const removed = new Set(samples);
    this.unsaved = this.unsaved.filter((sample) => !removed.has(sample));
    this.#write(this.all.filter((sample) => !removed.has(sample)));
  }

  #write(samples) {
    this.all = samples;
    if (write(samples)) this.unsaved = [];
    else write(samples.filter((sample) => !this.unsaved.includes(sample))); // A deletion must still take effect.
    this.#onChange();
  }

  // A sample that this tab knows stays the same object, so that it is not sent again and its pick can still be undone.
  #takeFromOtherTab() {
    const known = new Map(this.all.map((sample) => [JSON.stringify(sample), sample]));
    const stored = read().map((sample) => {
      const text = JSON.stringify(sample);
      const same = known.get(text);
      known.delete(text);
      return same ?? sample;
    });
    this.all = [...stored, ...this.unsaved];
    this.#onChange();
  }
}

function read() {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY)).filter(isSample);
  } catch {
    return [];
  }
}

function write(samples) {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(samples));
    return true;
  } catch {
    return false;
  }
}
