// <hccr-pad>: a pad with its candidates, which types into a text field.

import { InputField } from "../../hccr_jax/web/static/field.js";
import { translate, words } from "../../hccr_jax/web/static/language.js";
import { Pad } from "../../hccr_jax/web/static/pad.js";
import { type Model as Reader, withLanguageLater } from "../../hccr_jax/web/static/suggestions.js";
import { Transcript } from "../../hccr_jax/web/static/transcript.js";
import writerStyle from "../../hccr_jax/web/static/writer.css";
import { Writer } from "../../hccr_jax/web/static/writer.js";
import { EditableField } from "./editable.js";
import ownStyle from "./element.css";
import { load } from "./load.js";
import type { Model } from "./types.js";

const TEXT_TYPES = ["text", "search", "url", "tel", "email", "password", "number"];
const FIELD_EVENTS = ["focusin", "input", "keyup", "click", "select"];

let shared: Promise<Model> | undefined; // For all the pads that are given no model.

/**
 * A pad that types into the field whose id is in `for`, or else into the one that last had the focus. `charset` and
 * `only` limit its candidates. With `ink-only` it just collects strokes, and loads no model.
 */
export class HccrPad extends Pad {
  static observedAttributes = ["for", "charset", "only", "ink-only"];

  readonly #writer: Writer;
  readonly #status: HTMLElement;
  readonly #undo: HTMLButtonElement;
  readonly #transcripts = new WeakMap<Element, Transcript>();
  #model?: Model | Promise<Model>;
  #reader?: Promise<Reader>;
  #focused?: Element;
  #context = "";
  #job = 0;

  constructor() {
    super();
    const root = this.shadowRoot as ShadowRoot;
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(ownStyle + writerStyle);
    root.adoptedStyleSheets = [sheet];

    const controls = add(root, "div", { class: "controls", part: "controls" });
    const top = add(controls, "div", { class: "row" });
    const result = add(top, "div", { class: "characters result", lang: "zh-Hans", "data-label": "result" });
    const enter = add(top, "button", { "data-text": "enter" });
    const candidates = add(controls, "div", { class: "candidates", lang: "zh-Hans", "data-label": "candidates" });
    const bottom = add(controls, "div", { class: "row" });
    this.#status = add(bottom, "p", { role: "status" });
    this.#undo = add(bottom, "button", { "data-text": "undo" });
    const clear = add(bottom, "button", { "data-text": "clear" });
    const backspace = add(bottom, "button", { "data-label": "backspace" });
    backspace.textContent = "⌫";
    translate(root);

    this.#writer = new Writer({ pad: this, result, candidates, enter, backspace, tell: this.#tell });
    this.#undo.addEventListener("click", () => this.undo());
    clear.addEventListener("click", () => this.clear());
    this.addEventListener("change", () => this.#refresh());
    this.addEventListener("strokestart", () => this.#interrupt());
    this.addEventListener("keydown", (event) => this.#types && this.#writer.keyPressed(event));
    this.addEventListener("mousedown", (event) => this.#types && event.preventDefault()); // The field keeps the focus.
  }

  /** The model from `load`, or a promise of it. By default, all pads share one `ink-free`. */
  get model(): Model | Promise<Model> | undefined {
    return this.#model;
  }

  set model(model) {
    [this.#model, this.#reader] = [model, undefined];
    this.#refresh();
  }

  connectedCallback(): void {
    for (const name of ["model", "strokes"] as const) {
      const early = Object.getOwnPropertyDescriptor(this, name); // It was set before this class was defined.
      if (early && Reflect.deleteProperty(this, name)) this[name] = early.value;
    }
    for (const [name, value] of Object.entries({ tabindex: "0", role: "group", "aria-label": words("pad") })) {
      if (this.#types && !this.hasAttribute(name)) this.setAttribute(name, value);
    }
    for (const name of FIELD_EVENTS) document.addEventListener(name, this.#noticed, true);
    if (isField(document.activeElement)) this.#focused = document.activeElement;
    this.#refresh();
  }

  disconnectedCallback(): void {
    for (const name of FIELD_EVENTS) document.removeEventListener(name, this.#noticed, true);
  }

  attributeChangedCallback(): void {
    queueMicrotask(() => this.#refresh()); // After any other attributes, and a model, have been set.
  }

  get #types(): boolean {
    return !this.hasAttribute("ink-only");
  }

  readonly #tell = (key: string, ...values: string[]): void => {
    this.#status.textContent = words(key, ...values);
  };

  /** Follows the focus, the caret and the text. */
  readonly #noticed = (event: Event): void => {
    const [target] = event.composedPath();
    if (!this.#types || !isField(target)) return;
    if (event.type === "focusin") this.#focused = target;
    this.#findField();
    this.#writer.redraw();
    if (this.#writer.context !== this.#context && !this.empty && !this.#writer.waiting) this.#refresh();
  };

  #findField(): void {
    const id = this.getAttribute("for");
    const field = id ? (this.getRootNode() as Document).getElementById?.(id) : this.#focused;
    if (isField(field) && !this.#transcripts.has(field)) {
      const isPlain = field instanceof HTMLInputElement || field instanceof HTMLTextAreaElement;
      this.#transcripts.set(field, new Transcript(isPlain ? new InputField(field) : new EditableField(field)));
    }
    this.#writer.transcript = field?.isConnected ? this.#transcripts.get(field) : undefined;
  }

  #interrupt(): number {
    if (this.#types) this.#writer.wait();
    return ++this.#job;
  }

  async #refresh(): Promise<void> {
    if (!this.#types || !this.isConnected) return;
    const job = this.#interrupt();
    this.#findField();
    this.#undo.disabled = !this.canUndo;
    this.#context = this.#writer.context;
    if (!this.strokes.length) this.#writer.show([]);
    this.#tell(this.strokes.length ? (this.#writer.transcript ? "pick" : "noField") : "write");
    try {
      await Promise.resolve(); // A script that has just made this pad may still give it a model.
      this.#reader ??= this.#loadedReader();
      const reader = await this.#reader;
      if (job !== this.#job || !this.strokes.length) return;
      const [charset, only] = ["charset", "only"].map((name) => this.getAttribute(name) || undefined);
      const choices = await this.#writer.choices(reader, { charset, only });
      if (job === this.#job) this.#writer.show(choices);
    } catch (error) {
      if (job !== this.#job) return;
      this.#writer.show([]);
      this.#status.textContent = error instanceof Error ? error.message : String(error);
      this.dispatchEvent(new ErrorEvent("error", { error, message: this.#status.textContent }));
    }
  }

  async #loadedReader(): Promise<Reader> {
    if (!this.#model) shared ??= load();
    const before = this.#status.textContent;
    this.#tell("loading");
    try {
      const model = (await (this.#model ?? shared)) as Model;
      if (this.#status.textContent === words("loading")) this.#status.textContent = before;
      return withLanguageLater(model, (error) => {
        if (error) this.#tell("noLanguage");
        else if (!this.empty && !this.#writer.waiting) this.#refresh();
      });
    } catch (error) {
      this.#reader = undefined; // The next stroke tries again.
      if (!this.#model) shared = undefined;
      throw new Error(words("notLoaded", error instanceof Error ? error.message : String(error)), { cause: error });
    }
  }
}

function isField(target: unknown): target is HTMLElement {
  if (target instanceof HTMLInputElement) return TEXT_TYPES.includes(target.type);
  return target instanceof HTMLTextAreaElement || (target instanceof HTMLElement && target.isContentEditable);
}

function add<Tag extends keyof HTMLElementTagNameMap>(parent: Node, tag: Tag, attributes: Record<string, string>) {
  const child = parent.appendChild(document.createElement(tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return child;
}

if (globalThis.customElements && !customElements.get("hccr-pad")) customElements.define("hccr-pad", HccrPad);

declare global {
  interface HTMLElementTagNameMap {
    "hccr-pad": HccrPad;
  }
}
