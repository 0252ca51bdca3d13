// An opened photo or PDF: each page's picture with its characters' boxes, beside its text.

import { CandidateButtons, CharacterButtons, isDoubtful } from "./buttons.js";
import { words } from "./language.js";
import { byId, copy, download, showWarnings } from "./panel.js";
import { inkPicture } from "./pictures.js";
import { textOf } from "./suggestions.js";

const SVG = "http://www.w3.org/2000/svg";

export class DocumentView {
  #name = "";
  #pages = [];
  #count = 0; // Of the pages in the file, some of which may still be on their way.
  #at = 0;
  #selected;
  #unsaved = false; // Whether a character has been swapped since the text was last copied or downloaded.
  #characters = new CharacterButtons(byId("page-text"), byId("close"));
  #candidates = new CandidateButtons(byId("page-candidates"), byId("close"));

  constructor(onClose) {
    const tell = (key) => {
      byId("page-status").textContent = words(key ?? "noText");
      if (key === "copied") this.#unsaved = false;
    };
    byId("previous").addEventListener("click", () => this.#turn(this.#at - 1));
    byId("next").addEventListener("click", () => this.#turn(this.#at + 1));
    byId("copy-text").addEventListener("click", () => copy(this.#text).then(tell));
    byId("download-text").addEventListener("click", () => {
      download(`${this.#name.replace(/\.[^.]*$/, "")}.txt`, `${this.#text}\n`, "text/plain;charset=utf-8");
      this.#unsaved = false;
    });
    byId("close").addEventListener("click", () => {
      if (!this.#mayClose()) return;
      [this.#pages, byId("document").hidden] = [[], true];
      byId("open").focus();
      onClose();
    });
    addEventListener("beforeunload", (event) => this.#unsaved && event.preventDefault());
    byId("document").addEventListener("keydown", (event) => {
      if (!this.#selected || event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key === "Escape") this.#select(this.#selected);
      else this.#candidates.pickByKey(event.key);
    });
  }

  /** Shows a file's first page, which is an answer of /api/read. Returns false if the user keeps the last file. */
  open(name, answer) {
    if (!this.#mayClose()) return false;
    [this.#name, this.#pages, this.#count] = [name, [], answer.pages];
    byId("document-name").textContent = name;
    byId("document").hidden = false;
    this.add(answer);
    this.#turn(0);
    byId("document-name").focus({ preventScroll: true });
    byId("document").scrollIntoView();
    return true;
  }

  add({ lines, picture, strokes, warnings }) {
    this.#pages.push({
      lines: lines.map((line) => line.characters),
      picture: picture ?? inkPicture(strokes),
      warnings,
    });
    this.#showPaging();
  }

  /** Of all the pages so far, with an empty line between two. */
  get #text() {
    return this.#pages.map(({ lines }) => lines.map(textOf).join("\n")).join("\n\n");
  }

  #mayClose() {
    if (this.#unsaved) this.#unsaved = !confirm(words("confirmClose", this.#name));
    return !this.#unsaved;
  }

  #turn(at) {
    if (!this.#pages[at]) return;
    [this.#at, this.#selected] = [at, undefined];
    const { picture, warnings } = this.#pages[at];
    byId("page-image").src = picture.url;
    byId("boxes").setAttribute(
      "viewBox",
      [picture.left ?? 0, picture.top ?? 0, picture.width, picture.height].join(" "),
    );
    showWarnings(byId("page-warnings"), warnings);
    this.#showPaging();
    this.#draw();
  }

  #showPaging() {
    byId("paging").hidden = this.#count < 2;
    byId("page-number").textContent = `${this.#at + 1} / ${this.#count}`;
    byId("previous").setAttribute("aria-disabled", !this.#at);
    byId("next").setAttribute("aria-disabled", this.#at + 1 >= this.#pages.length);
    const partly = this.#pages.length < this.#count;
    byId("pages-missing").textContent = partly ? words("pagesSoFar", this.#pages.length, this.#count) : "";
  }

  #draw() {
    const { lines } = this.#pages[this.#at];
    const [all, selected] = [lines.flat(), this.#selected];
    this.#characters.show(lines, { selected, select: (character) => this.#select(character) });
    byId("boxes").replaceChildren(...all.map((character) => this.#boxOf(character)));
    this.#candidates.show((selected?.candidates ?? []).map((each) => ({ ...each, pick: () => this.#swap(each) })));
    byId("page-candidates").hidden = !selected;
    const doubtful = all.filter(isDoubtful).length;
    byId("page-status").textContent = all.length ? words("pageRead", all.length, doubtful) : words("noText");
  }

  #boxOf(character) {
    const [left, top, right, bottom] = character.box;
    const box = document.createElementNS(SVG, "rect");
    const [width, height] = [right - left, bottom - top].map((side) => side || 1e-6); // A box of no size is not drawn.
    for (const each of Object.entries({ x: left, y: top, width, height })) box.setAttribute(...each);
    box.classList.toggle("doubtful", isDoubtful(character));
    box.classList.toggle("selected", character === this.#selected);
    box.addEventListener("click", () => this.#select(character));
    return box;
  }

  #swap(candidate) {
    this.#unsaved = true;
    this.#select(Object.assign(this.#selected, candidate, { chosen: true }));
  }

  /** Shows a character's candidates, or puts them away if they show. */
  #select(character) {
    const closing = character === this.#selected;
    this.#selected = closing ? undefined : character;
    this.#draw();
    const at = this.#pages[this.#at].lines.flat().indexOf(character);
    this.#characters.focus(at, { preventScroll: true });
    if (!closing) this.#candidates.focus(0);
  }
}
