// Which characters of a field's text were handwritten, so that each can still be swapped for another of its candidates.

/**
 * @import { Field } from "./field.js"
 * @import { Character } from "./suggestions.js"
 * @typedef {(Character | null)[]} Marks For each code unit of some text, the character that starts there.
 */

const SHOWN = 100; // Characters on each side of the caret.

export class Transcript {
  #text = "";
  /** @type {Marks} */
  #marks;
  #writing = false; // Meanwhile the field fires events, whose listeners may ask for the characters.

  /** @param {Field} field @param {[number, Character][]} [places] As `nearCaret` gave them for the same text. */
  constructor(field, places = []) {
    this.field = field;
    this.#text = field.value;
    this.#marks = Array(this.#text.length).fill(null);
    for (const [at, character] of places) if (this.#text.startsWith(character.text, at)) this.#marks[at] = character;
  }

  /** The handwritten characters around the caret, each after its place. @returns {[number, Character][]} */
  get nearCaret() {
    this.#follow();
    /** @type {[number, Character][]} */
    const places = this.#marks.flatMap((character, at) => (character ? [[at, character]] : []));
    const before = places.filter(([at]) => at < this.field.selection[0]).length;
    return this.field.secret ? [] : places.slice(Math.max(before - SHOWN, 0), before + SHOWN);
  }

  // Each change returns a function that takes it back, or nothing if the field refuses it.

  /** Puts characters in place of the selection. @param {Character[]} characters */
  insert(characters) {
    return this.#replace(...this.field.selection, characters);
  }

  /** @param {Character} old @param {Character} character */
  swap(old, character) {
    this.#follow();
    const at = this.#marks.indexOf(old);
    return at < 0 ? undefined : this.#replace(at, at + old.text.length, [character]);
  }

  /** Deletes the selection, or else the character before the caret. */
  backspace() {
    const [start, end] = this.field.selection;
    const last = [...this.field.value.slice(Math.max(end - 2, 0), end)].pop() ?? "";
    return end ? this.#replace(start < end ? start : end - last.length, end, []) : undefined;
  }

  /** @param {number} start @param {number} end @param {Character[]} characters */
  #replace(start, end, characters) {
    this.#follow();
    const [oldText, oldMarks] = [this.#text.slice(start, end), this.#marks.slice(start, end)];
    const following = this.#text.length - end;
    const text = characters.map((character) => character.text).join("");
    const marks = characters.flatMap((character) => [character, ...Array(character.text.length - 1).fill(null)]);
    if (!this.#write(start, end, text, marks)) return undefined;
    return () => {
      this.#follow();
      const fromEnd = this.#text.length - following - text.length; // Its place, after typing before it.
      const places = [text ? this.#marks.indexOf(characters[0]) : -1, start, fromEnd];
      const at = places.find((place) => place >= 0 && place <= this.#text.length && this.#text.startsWith(text, place));
      if (at !== undefined) this.#write(at, at + text.length, oldText, oldMarks);
    };
  }

  /** @param {number} start @param {number} end @param {string} text @param {Marks} marks */
  #write(start, end, text, marks) {
    this.#writing = true;
    const taken = this.field.replace(start, end, text);
    this.#writing = false;
    if (taken) this.#splice(start, end, text, marks);
    return taken;
  }

  /** @param {number} start @param {number} end @param {string} text @param {Marks} marks */
  #splice(start, end, text, marks) {
    this.#text = this.#text.slice(0, start) + text + this.#text.slice(end);
    this.#marks = this.#marks.slice(0, start).concat(marks, this.#marks.slice(end));
  }

  /** Takes in whatever else has changed the field, as one replacement. */
  #follow() {
    const [old, text] = [this.#text, this.field.value];
    if (old === text || this.#writing) return;
    const most = Math.min(old.length, text.length);
    let [head, tail] = [0, 0];
    while (head < most && old[head] === text[head]) head++;
    while (tail < most - head && old[old.length - 1 - tail] === text[text.length - 1 - tail]) tail++;
    const typed = text.slice(head, text.length - tail);
    this.#splice(head, old.length - tail, typed, Array(typed.length).fill(null));
  }
}
