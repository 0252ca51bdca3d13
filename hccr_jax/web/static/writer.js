// Joins a pad to a text field. It shows what the ink reads as, enters the choice that is picked, and swaps characters.

import { CandidateButtons, CharacterButtons } from "./buttons.js";
import { choicesFor, endingOf, textOf } from "./suggestions.js";

/**
 * @import { Pad, Stroke } from "./pad.js"
 * @import { Character, Choice, Hints, Model } from "./suggestions.js"
 * @import { Transcript } from "./transcript.js"
 * @typedef {object} Host
 * @property {Pad} pad
 * @property {HTMLElement} result It shows the characters.
 * @property {HTMLElement} candidates
 * @property {HTMLButtonElement} enter It enters the first choice.
 * @property {HTMLButtonElement} backspace
 * @property {(key: string, ...values: string[]) => void} tell It gets the key of a message in language.js.
 * @property {(old: Character[], added: Character[]) => void} [changed] Characters have left or entered the text.
 */

const CONTEXT = 8; // The most characters before the caret that a model is shown.

export class Writer {
  /** @type {Transcript | undefined} The text that it writes into. */
  transcript;
  #host;
  #result;
  #candidates;
  /** @type {Choice[]} */
  #choices = [];
  /** @type {Character | undefined} The one whose candidates show, in place of the choices. */
  #selected;
  /** @type {WeakMap<Stroke, Character[]>} The swaps of characters on the pad by their last strokes, newest first. */
  #swaps = new WeakMap();
  #waiting = false;
  #latest = -1; // The number of the last character before the caret, which is kept in view.

  /** @param {Host} host */
  constructor(host) {
    this.#host = host;
    this.#result = new CharacterButtons(host.result, host.pad);
    this.#candidates = new CandidateButtons(host.candidates, host.pad);
    host.enter.addEventListener("click", () => this.#enterFirst());
    host.backspace.addEventListener("click", () => this.#backspace());
  }

  /** The text just before the caret. */
  get context() {
    const field = this.transcript?.field;
    return field ? [...field.value.slice(0, field.selection[0]).slice(-2 * CONTEXT)].slice(-CONTEXT).join("") : "";
  }

  /** Whether the choices are out of date. */
  get waiting() {
    return this.#waiting;
  }

  /** The choices for the pad's strokes, for `show`. @param {Model} model @param {Omit<Hints, "context">} limits */
  choices(model, limits) {
    return choicesFor(model, this.#host.pad.strokes, { ...limits, context: this.context }, (character) => {
      const { ink = [], box } = character;
      const swaps = this.#swaps.get(ink[ink.length - 1]) ?? [];
      return swaps.find((swap) => swap.ink?.[0] === ink[0] && `${swap.box}` === `${box}`) ?? character;
    });
  }

  /** Until the next `show`, nothing can be picked. */
  wait() {
    this.#waiting = true;
    this.#candidates.wait();
  }

  /** @param {Choice[]} choices */
  show(choices) {
    [this.#choices, this.#waiting, this.#selected] = [choices, false, undefined];
    this.redraw();
  }

  /** Shows any change to the field. */
  redraw() {
    const { pad, enter, result } = this.#host;
    const pending = this.#pending;
    const [places, caret] = [this.transcript?.nearCaret ?? [], this.transcript?.field.selection[0] ?? 0];
    const [before, after] = [true, false].map((side) =>
      places.filter(([at]) => at < caret === side).map(([, each]) => each),
    );
    const all = [...before, ...pending, ...after];
    const selected = all.find((character) => character === this.#selected);
    this.#selected = selected;
    this.#result.show([all], { selected, pending, select: (character) => this.#select(character) });
    const latest = before.length + pending.length - 1;
    const button = latest === this.#latest ? undefined : this.#result.buttons[latest];
    if (button) result.scrollLeft = button.offsetLeft + 2 * button.offsetWidth - result.clientWidth;
    this.#latest = latest;

    const current = new Set((selected && pending.includes(selected) ? selected : pending[pending.length - 1])?.ink);
    const earlier = pending.flatMap(({ ink }) => ink ?? []);
    pad.fade(earlier.filter((stroke) => !current.has(stroke)));
    if (!pending.length && enter.matches(":focus")) pad.focus({ preventScroll: true });
    enter.disabled = !pending.length;
    if (this.#waiting) return;
    this.#candidates.show(
      selected
        ? selected.candidates.map((each) => ({
            ...each,
            pick: () => this.#swap(selected, { ...selected, ...each, chosen: true }),
          }))
        : this.#choices.map((choice) => ({
            text: labelOf(choice),
            score: endingOf(choice).score,
            completes: choice.completes,
            pick: () => this.#enter(choice),
          })),
    );
  }

  /** Acts on a key that was pressed outside any text field. @param {KeyboardEvent} event */
  keyPressed(event) {
    const { pad } = this.#host;
    const { key = "", ctrlKey, metaKey, altKey, shiftKey } = event;
    const [target] = event.composedPath();
    if (altKey || event.defaultPrevented) return;
    if (ctrlKey || metaKey) {
      if (key.toLowerCase() !== "z" || shiftKey) return;
      pad.undo();
    } else if (key === "Escape" && this.#selected) this.#deselect();
    else if (key === "Escape") pad.clear();
    else if (key === "Backspace") this.#backspace();
    else if (key === "Enter" && (target === pad || target === document.body)) this.#enterFirst();
    else if (!this.#candidates.pickByKey(key)) return;
    event.preventDefault(); // Else the browser would also undo the last typing in a field.
  }

  get #pending() {
    return this.#choices[0]?.characters ?? [];
  }

  /** @param {Character} character */
  #select(character) {
    if (character === this.#selected) return this.#deselect();
    if (this.#waiting) return;
    const byKey = this.#result.focused >= 0;
    this.#selected = character;
    this.redraw();
    if (byKey) this.#candidates.focus(0);
    this.#host.tell("swap", character.text);
  }

  #deselect() {
    this.#returnFocus();
    this.#selected = undefined;
    this.redraw();
    this.#host.tell(this.#choices.length ? "pick" : "write");
  }

  #returnFocus() {
    const at = this.#result.buttons.findIndex((button) => button.getAttribute("aria-pressed") === "true");
    if (this.#candidates.focused >= 0) this.#result.focus(at);
  }

  /** @param {Character} old @param {Character} character */
  #swap(old, character) {
    const { pad, tell, changed } = this.#host;
    this.#returnFocus();
    if (this.#pending.includes(old)) {
      if (!old.ink) return this.#enter({ characters: [character] }); // An image is one character.
      const stroke = old.ink[old.ink.length - 1];
      const earlier = this.#swaps.get(stroke) ?? [];
      this.#swaps.set(stroke, [character, ...earlier]);
      return pad.addUndoStep(() => this.#swaps.set(stroke, earlier));
    }
    const undo = this.transcript?.swap(old, character);
    if (!undo) return tell("refused");
    changed?.([old], [character]);
    pad.addUndoStep(() => {
      undo();
      changed?.([character], [old]);
    });
    tell("picked", character.text);
  }

  #enterFirst() {
    if (this.#choices.length && !this.#waiting) this.#enter(this.#choices[0]);
  }

  /** @param {Choice} choice */
  #enter(choice) {
    const { pad, tell, changed } = this.#host;
    // To enter a line as it was read is not to have checked each of its characters.
    const ending = endingOf(choice);
    const chosen = ending.chosen || choice.characters.length === 1 || choice !== this.#choices[0];
    const characters = [...choice.characters.slice(0, -1), { ...ending, chosen }];
    const undo = this.transcript?.insert(characters);
    if (!undo) return tell(this.transcript ? "refused" : "noField");
    changed?.([], characters);
    pad.clear(() => {
      undo();
      changed?.(characters, []);
    });
    tell("picked", textOf(characters));
  }

  /** Takes back a stroke while there is ink, as a keyboard's key takes back a letter of pinyin. */
  #backspace() {
    const { pad } = this.#host;
    if (!pad.empty) return pad.undo();
    const undo = this.transcript?.backspace();
    if (undo) pad.addUndoStep(undo);
  }
}

/** A line is shown by its end, where the choices differ. @param {Choice} choice */
const labelOf = ({ characters }) => (characters.length > 2 ? `…${textOf(characters.slice(-1))}` : textOf(characters));
