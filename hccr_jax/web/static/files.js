// Opens a file: a page or a line beside its text, and one character on the pad. Nothing that the pad does disturbs it.

import { call } from "./api.js";
import { DocumentView } from "./document.js";
import { words } from "./language.js";
import { byId } from "./panel.js";
import { preview, reduced } from "./pictures.js";

const PHOTO_SIDE = 4096;
const MOST_PAGES = 200;
const OTHER_FIELDS_BYTES = 2 ** 16;

// From the server's messages, which are for programmers and in English, to the page's words.
const CAUSES = [
  [/blank/, "fileBlank"],
  [/compressed/, "filePacked"],
  [/password/, "fileLocked"],
  [/over the limit/, "fileTooLarge"],
  [/but the model reads/, "fileWrongKind"],
];

class OverLimit extends Error {}

export class Files {
  #pad;
  #model;
  #job = new AbortController();
  #view = new DocumentView(() => this.#stop());

  /** `model` is the answer of /api/model. */
  constructor(pad, model) {
    [this.#pad, this.#model] = [pad, model];
  }

  /** Only another file, or closing this one, stops it. */
  async open(file) {
    const signal = this.#stop();
    say(words("fileOpening", file.name));
    try {
      await this.#read(file, signal);
      if (!signal.aborted) say("");
    } catch (error) {
      if (!signal.aborted) say(this.#messageOf(error, file), true);
    }
  }

  #stop() {
    this.#job.abort();
    this.#job = new AbortController();
    say("");
    return this.#job.signal;
  }

  get #mostBytes() {
    return 0.75 * (this.#model.most_bytes - OTHER_FIELDS_BYTES); // Base64 adds a third.
  }

  async #read(file, signal) {
    const picture = await createImageBitmap(file).catch(() => null);
    const image = await dataUrl(await this.#fitted(file, picture));
    const readPage = (page) =>
      call("read", { image, page, picture: true }, signal).catch((error) => {
        if (error.answer?.pages === 1) return { lines: [], pages: 1 };
        if (!(error.answer?.pages > 1)) throw error;
        return { lines: [], strokes: [], pages: error.answer.pages, warnings: [error.message] }; // The others still count.
      });
    const first = await readPage(1);
    const isPdf = (await file.slice(0, 1024).text()).includes("%PDF-");
    if (!isPdf && first.pages === 1 && first.lines.flatMap((line) => line.characters).length <= 1) {
      const character = await call("recognize", { image, top: 1 }, signal);
      return this.#pad.show({ url: image, picture: preview(picture, character) });
    }
    if (signal.aborted || !this.#view.open(file.name, first)) return;
    for (let page = 2; page <= Math.min(first.pages, MOST_PAGES); page++) {
      say(words("filePage", page, first.pages));
      this.#view.add(await readPage(page));
    }
  }

  /** The file, or a smaller copy of its picture that fits in a request. */
  async #fitted(file, picture) {
    let sent = file;
    if (picture && (Math.max(picture.width, picture.height) > PHOTO_SIDE || file.size > this.#mostBytes)) {
      const encoded = (type) => new Promise((resolve) => reduced(picture, PHOTO_SIDE).toBlob(resolve, type));
      if (file.type !== "image/jpeg") sent = await encoded("image/png");
      if (sent === file || sent.size > this.#mostBytes) sent = await encoded("image/jpeg");
    }
    if (sent.size > this.#mostBytes) throw new OverLimit();
    return sent;
  }

  #messageOf(error, file) {
    const megabytes = [Math.ceil(file.size / 1e5) / 10, Math.floor(this.#mostBytes / 1e5) / 10];
    if (error instanceof OverLimit) return words("fileOverLimit", file.name, ...megabytes);
    if (error.status === 413) return words("fileTooLarge", file.name);
    if (error.status !== 400) return `${file.name}: ${error.message}`;
    return words(CAUSES.find(([pattern]) => pattern.test(error.message))?.[1] ?? "fileUnreadable", file.name);
  }
}

function say(message, isError = false) {
  byId("file-status").textContent = message;
  byId("file-status").classList.toggle("error", isError);
  if (isError) byId("file-status").scrollIntoView({ block: "nearest" });
}

function dataUrl(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.addEventListener("load", () => resolve(reader.result));
    reader.addEventListener("error", () => reject(reader.error));
    reader.readAsDataURL(blob);
  });
}
