// All that the served page and the static one share: the pad, its candidates, the limits on them, and the text.

import { element } from "./buttons.js";
import { InputField } from "./field.js";
import { language, translate, warningOf, words } from "./language.js";
import { Transcript } from "./transcript.js";
import { Writer } from "./writer.js";

export const byId = (id) => document.getElementById(id);

const DRAFT_KEY = `hccr_jax.draft.v1:${location.pathname}`;
const BUSY_MILLISECONDS = 400;
const LATE_MILLISECONDS = 5000;
export const RETRY_MILLISECONDS = 3000;

/** A failure that may pass, such as a server that is down. The panel tries again by itself. */
export class NoAnswer extends Error {}

export class Panel {
  pad = byId("pad");
  writer;
  #page;
  #context = ""; // Of the latest answer.
  #prompt = null; // Until the model is known.
  #job = new AbortController();
  #retry = null;
  #outdated = false; // Whether the answer that is on its way should be asked for again.

  // `page.read(limits, signal)` resolves to an answer that has the writer's `choices`, and perhaps `warnings`. The page
  // may also have `shown(answer)`, and `changed(old, added)` as a writer's host may.
  constructor(page) {
    this.#page = page;
    document.documentElement.lang = language;
    translate(document);
    this.say(words("loading"));
    const draft = storedDraft();
    [byId("text").value, byId("only").value, this.pad.strokes] = [draft.text, draft.only, draft.strokes];
    byId("text").setSelectionRange(draft.caret, draft.caret);
    const [result, candidates, enter, backspace] = ["result", "candidates", "enter", "backspace"].map(byId);
    const tell = (key, ...values) => this.say(words(key, ...values));
    this.writer = new Writer({ pad: this.pad, result, candidates, enter, backspace, tell, changed: page.changed });
    this.writer.transcript = new Transcript(new InputField(byId("text")), draft.characters);
    this.writer.transcript.field.showCaret();
    this.writer.show([]);
    this.#showButtons();

    this.pad.addEventListener("strokestart", () => this.#prompt === null || this.#interrupt());
    this.pad.addEventListener("change", () => this.refresh());
    byId("undo").addEventListener("click", () => this.pad.undo());
    byId("clear").addEventListener("click", () => this.pad.clear());
    byId("retry").addEventListener("click", () => this.#retry());
    byId("copy").addEventListener("click", () => copy(byId("text").value).then((key) => key && tell(key)));
    for (const name of ["input", "keyup", "click", "select"]) {
      byId("text").addEventListener(name, () => queueMicrotask(() => this.#textChanged())); // A pick finishes first.
    }
    byId("charsets").addEventListener("change", () => this.refresh());
    byId("only").addEventListener("input", (event) => event.isComposing || this.refresh());
    byId("only").addEventListener("compositionend", () => this.refresh());
    addEventListener("keydown", (event) => {
      if (!event.target.closest?.("#text, #only, #document")) this.writer.keyPressed(event);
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
    const outcome = await work(signal).then(
      (result) => ({ result }),
      (error) => ({ error }),
    );
    timers.forEach(clearTimeout);
    if (signal.aborted) return;
    if (!outcome.error) return done(outcome.result);
    if (!(outcome.error instanceof NoAnswer)) return failed(outcome.error, again);
    this.complain(outcome.error.message, again);
    after(RETRY_MILLISECONDS, again);
  }

  get limits() {
    return { charset: chosenCharsets().join(",") || undefined, only: byId("only").value.trim() || undefined };
  }

  // Reads the pad again.
  refresh() {
    this.#showButtons();
    this.#saveDraft();
    if (this.#prompt === null) return;
    const done = (answer) => {
      this.#show(answer);
      this.say(this.pad.empty ? this.#prompt : words("pick"));
      if (this.#outdated) this.refresh();
    };
    const failed = ({ message }, again) => {
      this.#show({ choices: [] });
      if (message.startsWith("None of the")) this.complain(words("noneAllowed"));
      else this.complain(message, again);
    };
    if (this.pad.empty) {
      this.#interrupt();
      return done({ choices: [] });
    }
    this.#context = this.writer.context;
    this.run((signal) => this.#page.read(this.limits, signal), done, failed);
  }

  // Reads the pad again, but lets a stroke or another job finish first.
  refreshWhenIdle() {
    if (this.writer.waiting) this.#outdated = true;
    else if (!this.pad.empty) this.refresh();
  }

  // Drops the job in hand, marks the candidates as out of date, and returns the next job's signal.
  #interrupt() {
    this.#job.abort();
    [this.#job, this.#outdated] = [new AbortController(), false];
    this.writer.wait();
    return this.#job.signal;
  }

  #show(answer) {
    this.writer.show(answer.choices);
    showWarnings(byId("warnings"), answer.warnings);
    this.#page.shown?.(answer);
  }

  #showButtons() {
    for (const [button, disabled] of [
      [byId("undo"), !this.pad.canUndo],
      [byId("clear"), this.pad.empty],
    ]) {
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

  #textChanged() {
    this.writer.redraw();
    this.#saveDraft();
    if (this.writer.context !== this.#context) this.refreshWhenIdle();
  }

  // The draft belongs to this tab, so two tabs do not overwrite each other, and closing the tab leaves no text behind.
  #saveDraft() {
    const { value: text, selectionEnd: caret } = byId("text");
    const charsets = this.#prompt === null ? storedDraft().charsets : chosenCharsets();
    const characters = this.writer.transcript.nearCaret.map(([at, character]) => [
      at,
      { ...character, ink: undefined },
    ]);
    const draft = { text, caret, characters, strokes: this.pad.strokes, only: byId("only").value, charsets };
    try {
      sessionStorage.setItem(DRAFT_KEY, JSON.stringify(draft));
      byId("no-draft").hidden = true;
    } catch {
      byId("no-draft").hidden = !text && this.pad.empty;
    }
  }
}

export function showWarnings(list, warnings = []) {
  const texts = [...new Set(warnings.map(warningOf))];
  if (list.textContent !== texts.join("")) list.replaceChildren(...texts.map((text) => element("li", text)));
}

// Resolves to the key of a message on how it went. With no text, the clipboard keeps what it has.
export async function copy(text) {
  if (!text) return undefined;
  try {
    await navigator.clipboard.writeText(text);
    return "copied";
  } catch {
    // Over plain HTTP, only a page on this machine has navigator.clipboard.
    const fill = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    addEventListener("copy", fill);
    const done = document.execCommand("copy");
    removeEventListener("copy", fill);
    return done ? "copied" : "notCopied";
  }
}

export function download(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

function chosenCharsets() {
  return [...byId("charsets").querySelectorAll(":checked")].map((box) => box.value);
}

function storedDraft() {
  const blank = { text: "", caret: 0, characters: [], strokes: [], only: "", charsets: [] };
  try {
    return { ...blank, ...JSON.parse(sessionStorage.getItem(DRAFT_KEY)) };
  } catch {
    return blank;
  }
}
