// All that the served page and the static one share: the pad, its candidates, the limits on them, and the text.

import { translatePage, words } from "./language.js";
import { Pad } from "./pad.js";

export const byId = (id) => document.getElementById(id);
export const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

export class Panel {
  pad = new Pad(byId("pad"), () => this.refresh());
  #page;
  #latest = 0;
  #prompt = null; // Until the model is known.

  // `page.recognize(pad, { charset, only })` resolves to an answer that has `candidates`. The page may also have
  // `shown(answer)` and `picked(label, strokes)`.
  constructor(page) {
    this.#page = page;
    translatePage();
    this.say(words("loading"));
    byId("undo").addEventListener("click", () => this.pad.undo());
    byId("clear").addEventListener("click", () => this.pad.clear());
    byId("copy").addEventListener("click", () => this.#copy());
    byId("charsets").addEventListener("change", () => this.refresh());
    byId("only").addEventListener("input", (event) => event.isComposing || this.refresh());
    byId("only").addEventListener("compositionend", () => this.refresh());
    addEventListener("keydown", (event) => {
      if (event.target === byId("text") || event.target === byId("only")) return;
      if (event.key === "Escape") this.pad.clear();
      if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.pad.undo();
    });
  }

  // Describes the model, and reads whatever has been written while it loaded.
  start({ classes, charsets = [], notice, reads = ["ink"] }) {
    byId("about").textContent = words("classes", classes.toLocaleString("en"));
    byId("notice").textContent = (/research use only/i.test(notice) ? words("researchOnly") : "") + notice;
    for (const name of charsets) {
      const label = element("label", words(name));
      label.prepend(Object.assign(element("input"), { type: "checkbox", value: name }));
      byId("charsets").append(label);
    }
    byId("charsets").hidden = !charsets.length;
    this.#prompt = words(reads.includes("images") ? "writeOrDrop" : "write");
    this.refresh();
  }

  say(message, isError = false) {
    byId("status").textContent = message;
    byId("status").classList.toggle("error", isError);
  }

  async refresh() {
    const mine = ++this.#latest;
    const empty = !this.pad.strokes.length && !this.pad.image;
    byId("undo").disabled = byId("clear").disabled = empty;
    if (this.#prompt === null) return;
    if (empty) return this.#show({ candidates: [] }, this.#prompt);
    const charset = [...byId("charsets").querySelectorAll(":checked")].map((box) => box.value).join(",");
    const only = byId("only").value.trim();
    try {
      const answer = await this.#page.recognize(this.pad, { charset: charset || undefined, only: only || undefined });
      if (mine === this.#latest) this.#show(answer, words("pick")); // Else a later stroke has overtaken it.
    } catch ({ message }) {
      if (mine !== this.#latest) return;
      this.#show({ candidates: [] }, message.startsWith("None of the") ? words("noneAllowed") : message, true);
    }
  }

  #show(answer, message, isError = false) {
    byId("candidates").replaceChildren(
      ...answer.candidates.map(({ text, score }) => {
        const button = element("button");
        button.append(element("b", text), element("small", score < 0.005 ? "<1%" : `${Math.round(100 * score)}%`));
        button.addEventListener("click", () => this.#pick(text));
        return button;
      }),
    );
    this.#page.shown?.(answer);
    this.say(message, isError);
  }

  #pick(label) {
    const { strokes } = this.pad;
    byId("text").value += label;
    this.pad.clear();
    this.#page.picked?.(label, strokes);
  }

  async #copy() {
    if (!byId("text").value) return; // The clipboard keeps what it has.
    try {
      await navigator.clipboard.writeText(byId("text").value);
    } catch {
      byId("text").select(); // Over plain HTTP, only a page on this machine has navigator.clipboard.
      if (!document.execCommand("copy")) return this.say(words("notCopied"), true);
    }
    this.say(words("copied"));
  }
}
