// All that the served page and the static one share: the pad, its candidates, the limits on them, and the text.

import { translatePage, words } from "./language.js";
import "./pad.js";

export const byId = (id) => document.getElementById(id);
export const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

const DRAFT_KEY = `hccr_jax.draft.v1:${location.pathname}`;
const BUSY_MILLISECONDS = 400;
const LATE_MILLISECONDS = 5000;
export const RETRY_MILLISECONDS = 3000;

/** A failure that may pass, such as a server that is down. The panel tries again by itself. */
export class NoAnswer extends Error {}

export class Panel {
  pad = byId("pad");
  #page;
  #prompt = null; // Until the model is known.
  #job = new AbortController();
  #retry = null;
  #outdated = false; // Whether the answer that is on its way should be asked for again.

  // `page.recognize(pad, { charset, only }, signal)` resolves to an answer that has `candidates`. The page may also have
  // `shown(answer)`, and `picked(label, strokes)`, which returns a function that takes the pick back.
  constructor(page) {
    this.#page = page;
    translatePage();
    this.say(words("loading"));
    const draft = storedDraft();
    [byId("text").value, byId("only").value, this.pad.strokes] = [draft.text, draft.only, draft.strokes];
    byId("text").setSelectionRange(draft.caret, draft.caret);
    scrollToCaret(byId("text"));
    this.#showButtons();

    this.pad.addEventListener("strokestart", () => this.#prompt === null || this.#interrupt());
    this.pad.addEventListener("change", () => this.refresh());
    byId("undo").addEventListener("click", () => this.pad.undo());
    byId("clear").addEventListener("click", () => this.pad.clear());
    byId("retry").addEventListener("click", () => this.#retry());
    byId("copy").addEventListener("click", () => this.#copy());
    byId("text").addEventListener("input", () => this.#saveDraft());
    byId("charsets").addEventListener("change", () => this.refresh());
    byId("only").addEventListener("input", (event) => event.isComposing || this.refresh());
    byId("only").addEventListener("compositionend", () => this.refresh());
    addEventListener("keydown", (event) => {
      if (event.target === byId("text") || event.target === byId("only")) return;
      if (event.key === "Escape") this.pad.clear();
      if (event.key?.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey) || event.shiftKey) return;
      event.preventDefault(); // The browser would also undo the last typing in a field.
      this.pad.undo();
    });
  }

  // Describes the model, and reads whatever has been written while it loaded.
  start({ classes, charsets = [], notice, reads = ["ink"] }) {
    byId("about").textContent = words("classes", classes.toLocaleString("en"));
    byId("notice").textContent = (/research use only/i.test(notice) ? words("researchOnly") : "") + notice;
    const chosen = storedDraft().charsets;
    for (const name of charsets) {
      const label = element("label", words(name));
      label.prepend(Object.assign(element("input"), { type: "checkbox", value: name, checked: chosen.includes(name) }));
      byId("charsets").append(label);
    }
    byId("charsets").hidden = !charsets.length;
    this.#prompt = words(reads.includes("images") ? "writeOrDrop" : "write");
    this.refresh();
  }

  say(message) {
    byId("status").textContent = message;
    byId("status").classList.remove("error");
    this.#offerRetry(null);
  }

  // Shows an error. With `retry`, a button offers to call it.
  complain(message, retry = null) {
    byId("status").textContent = message;
    byId("status").classList.add("error");
    this.#offerRetry(retry);
  }

  // Runs `work(signal)` and hands its result to `done`, unless a later job or stroke overtakes it. Meanwhile no
  // candidate can be picked. If it gets no answer it is run again, and any other error goes to `failed`.
  async run(work, done, failed) {
    const signal = this.#interrupt();
    const again = () => this.run(work, done, failed);
    const after = (delay, action) => setTimeout(() => signal.aborted || action(), delay);
    const timers = [
      after(BUSY_MILLISECONDS, () => this.#retry || this.#prompt === null || this.say(words("reading"))),
      after(LATE_MILLISECONDS, () => this.complain(words("late"), again)),
    ];
    const outcome = await work(signal).then((result) => ({ result }), (error) => ({ error }));
    timers.forEach(clearTimeout);
    if (signal.aborted) return;
    if (!outcome.error) return done(outcome.result);
    if (!(outcome.error instanceof NoAnswer)) return failed(outcome.error, again);
    this.complain(outcome.error.message, again);
    after(RETRY_MILLISECONDS, again);
  }

  // Reads the pad again. A `complaint` is shown in place of the usual prompt.
  refresh(complaint) {
    this.#showButtons();
    this.#saveDraft();
    if (this.#prompt === null) return;
    const done = (answer) => {
      this.#show(answer);
      if (complaint) this.complain(complaint);
      else this.say(this.pad.empty ? this.#prompt : words("pick"));
      if (this.#outdated) this.refresh(complaint);
    };
    const failed = ({ message }, again) => {
      this.#show({ candidates: [] });
      if (message.startsWith("None of the")) this.complain(words("noneAllowed"));
      else this.complain(message, again);
    };
    if (this.pad.empty) {
      this.#interrupt();
      return done({ candidates: [] });
    }
    const limits = { charset: chosenCharsets().join(",") || undefined, only: byId("only").value.trim() || undefined };
    this.run((signal) => this.#page.recognize(this.pad, limits, signal), done, failed);
  }

  // Reads the pad again, but lets a stroke or another job finish first.
  refreshWhenIdle() {
    if (byId("candidates").getAttribute("aria-busy") === "true") this.#outdated = true;
    else if (!this.pad.empty) this.refresh();
  }

  // Drops the job in hand, marks the candidates as out of date, and returns the next job's signal.
  #interrupt() {
    this.#job.abort();
    [this.#job, this.#outdated] = [new AbortController(), false];
    byId("candidates").setAttribute("aria-busy", "true");
    for (const button of byId("candidates").children) button.setAttribute("aria-disabled", "true"); // It keeps the focus.
    return this.#job.signal;
  }

  #show(answer) {
    const list = byId("candidates");
    const focused = [...list.children].indexOf(document.activeElement);
    list.setAttribute("aria-busy", "false");
    list.replaceChildren(
      ...answer.candidates.map(({ text, score }) => {
        const button = element("button");
        button.append(element("b", text), element("small", score < 0.005 ? "<1%" : `${Math.round(100 * score)}%`));
        button.addEventListener("click", () => button.hasAttribute("aria-disabled") || this.#pick(text));
        return button;
      }),
    );
    if (focused >= 0) (list.children[focused] ?? this.pad).focus({ preventScroll: true });
    this.#page.shown?.(answer);
  }

  #showButtons() {
    for (const [button, disabled] of [[byId("undo"), !this.pad.canUndo], [byId("clear"), this.pad.empty]]) {
      if (disabled) this.#moveFocusFrom(button);
      button.disabled = disabled;
    }
  }

  #offerRetry(retry) {
    if (!retry) this.#moveFocusFrom(byId("retry"));
    [this.#retry, byId("retry").hidden] = [retry, !retry];
  }

  #moveFocusFrom(button) {
    if (document.activeElement === button) this.pad.focus({ preventScroll: true });
  }

  #pick(label) {
    const removeLabel = insertAtCaret(byId("text"), label);
    const forgetSample = this.#page.picked?.(label, this.pad.strokes);
    this.pad.clear(() => {
      removeLabel();
      forgetSample?.();
    });
    this.say(words("picked", label));
  }

  // The draft belongs to this tab, so two tabs do not overwrite each other, and closing the tab leaves no text behind.
  #saveDraft() {
    const { value: text, selectionEnd: caret } = byId("text");
    const charsets = this.#prompt === null ? storedDraft().charsets : chosenCharsets();
    const draft = { text, caret, strokes: this.pad.strokes, only: byId("only").value, charsets };
    try {
      sessionStorage.setItem(DRAFT_KEY, JSON.stringify(draft));
      byId("no-draft").hidden = true;
    } catch {
      byId("no-draft").hidden = !text && this.pad.empty;
    }
  }

  async #copy() {
    if (!byId("text").value) return; // The clipboard keeps what it has.
    try {
      await navigator.clipboard.writeText(byId("text").value);
    } catch {
      const { selectionStart, selectionEnd } = byId("text");
      byId("text").select(); // Over plain HTTP, only a page on this machine has navigator.clipboard.
      if (!document.execCommand("copy")) return this.complain(words("notCopied"));
      byId("text").setSelectionRange(selectionStart, selectionEnd); // Else the next pick would replace all the text.
    }
    this.say(words("copied"));
  }
}

function chosenCharsets() {
  return [...byId("charsets").querySelectorAll(":checked")].map((box) => box.value);
}

function storedDraft() {
  const blank = { text: "", caret: 0, strokes: [], only: "", charsets: [] };
  try {
    return { ...blank, ...JSON.parse(sessionStorage.getItem(DRAFT_KEY)) };
  } catch {
    return blank;
  }
}

// Puts `text` in place of the field's selection. Returns a function that takes it out again, if it is still there.
function insertAtCaret(field, text) {
  const { selectionStart: start, selectionEnd: end, value } = field;
  const replace = (replacement, from, to) => {
    field.setRangeText(replacement, from, to, "end");
    scrollToCaret(field);
  };
  replace(text, start, end);
  return () => {
    const fromEnd = field.value.length - (value.length - end) - text.length; // Its place, after typing before it.
    const at = [start, fromEnd].find((place) => place >= 0 && field.value.startsWith(text, place));
    if (at !== undefined) replace(value.slice(start, end), at, at + text.length);
  };
}

// A browser does this only for a field that has the focus, which on a phone would bring up the keyboard.
function scrollToCaret(field) {
  const { fontSize, fontFamily } = getComputedStyle(field);
  const ruler = Object.assign(element("canvas").getContext("2d"), { font: `${fontSize} ${fontFamily}` });
  field.scrollLeft = ruler.measureText(field.value.slice(0, field.selectionEnd)).width - field.clientWidth / 2;
}
