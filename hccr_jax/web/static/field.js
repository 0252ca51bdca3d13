// A text field, as a pad types into it.

/**
 * @typedef {object} Field
 * @property {string} value
 * @property {[number, number]} selection Its start and end in `value`.
 * @property {boolean} secret Whether its text must not be shown.
 * @property {(start: number, end: number, text: string) => boolean} replace It says whether the field took the text.
 */

/** @implements {Field} */
export class InputField {
  #input;

  /** @param {HTMLInputElement | HTMLTextAreaElement} input */
  constructor(input) {
    this.#input = input;
  }

  get value() {
    return this.#input.value;
  }

  /** @returns {[number, number]} A field for an address or a number does not tell, so text goes at its end. */
  get selection() {
    const { selectionStart, selectionEnd, value } = this.#input;
    return [selectionStart ?? value.length, selectionEnd ?? value.length];
  }

  get secret() {
    return this.#input.type === "password";
  }

  /** @param {number} start @param {number} end @param {string} text */
  replace(start, end, text) {
    const input = this.#input;
    const [old, [, caret]] = [input.value, this.selection];
    const value = old.slice(0, start) + text + old.slice(end);
    const tooLong = input.maxLength >= 0 && value.length > Math.max(input.maxLength, old.length);
    if (input.readOnly || input.matches(":disabled") || tooLong) return false;
    // React watches the element's own `value`, and would take a change through that for one that it already knows.
    const { prototype } = input instanceof HTMLTextAreaElement ? HTMLTextAreaElement : HTMLInputElement;
    Reflect.set(prototype, "value", value, input);
    if (input.value !== value) return !Reflect.set(prototype, "value", old, input); // Such as a word for a number.
    const after = caret < start ? caret : Math.max(caret, end) + value.length - old.length;
    if (input.selectionStart !== null) input.setSelectionRange(after, after);
    this.showCaret();
    const inputType = text ? "insertText" : "deleteContentBackward";
    input.dispatchEvent(new InputEvent("input", { bubbles: true, composed: true, inputType, data: text || null }));
    return true;
  }

  /** Scrolls to the caret. A browser does so only for a field with the focus, which on a phone brings up the keyboard. */
  showCaret() {
    const input = this.#input;
    if (input.scrollWidth <= input.clientWidth && input.scrollHeight <= input.clientHeight) return;
    const { fontSize, fontFamily, lineHeight, padding, whiteSpace } = getComputedStyle(input);
    const wraps = input instanceof HTMLTextAreaElement;
    const ruler = document.body.appendChild(document.createElement("div"));
    ruler.style.cssText = "position: fixed; visibility: hidden; box-sizing: border-box; overflow-wrap: break-word";
    Object.assign(ruler.style, { fontSize, fontFamily, lineHeight, padding, whiteSpace: wraps ? whiteSpace : "pre" });
    ruler.style.width = wraps ? `${input.clientWidth}px` : "max-content";
    const before = input.value.slice(0, this.selection[1]);
    ruler.textContent = this.secret ? "•".repeat(before.length) : before;
    if (wraps) input.scrollTop = ruler.offsetHeight - input.clientHeight;
    else input.scrollLeft = ruler.offsetWidth - input.clientWidth / 2;
    ruler.remove();
  }
}
