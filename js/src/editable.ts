// An element with `contenteditable`, as a pad types into it. Places count the code units of its text.

import type { Field } from "../../hccr_jax/web/static/field.js";

export class EditableField implements Field {
  readonly secret = false;
  readonly #element: HTMLElement;
  #last?: Range;

  constructor(element: HTMLElement) {
    this.#element = element;
  }

  get value(): string {
    return this.#element.textContent ?? "";
  }

  get selection(): [number, number] {
    const { startContainer, startOffset, endContainer, endOffset } = this.#selected();
    return [this.#placeOf(startContainer, startOffset), this.#placeOf(endContainer, endOffset)];
  }

  /** It goes through the browser's own editing, so that an editor and its undo history follow it. */
  replace(start: number, end: number, text: string): boolean {
    if (!this.#element.isContentEditable) return false;
    const [[from, to], length] = [this.selection, this.value.length];
    const isSelected = from === start && to === end; // The range then also knows an empty line, which has no place.
    const range = isSelected ? this.#selected() : this.#rangeOf(start, end);
    this.#element.focus({ preventScroll: true });
    this.#select(range);
    const taken = document.execCommand(text ? "insertText" : "delete", false, text);
    const caret = to < start ? to : Math.max(to, end) + this.value.length - length;
    if (!isSelected) this.#select(this.#rangeOf(caret, caret));
    return taken;
  }

  /** The selection within it. While that is elsewhere, it is the last one seen here, or the end. */
  #selected(): Range {
    const selection = getSelection();
    const within = (range?: Range) =>
      range && this.#element.contains(range.commonAncestorContainer) ? range : undefined;
    this.#last = within(selection?.rangeCount ? selection.getRangeAt(0).cloneRange() : undefined) ?? within(this.#last);
    return this.#last ?? this.#rangeOf(this.value.length, this.value.length);
  }

  #select({ startContainer, startOffset, endContainer, endOffset }: Range): void {
    getSelection()?.setBaseAndExtent(startContainer, startOffset, endContainer, endOffset);
  }

  #placeOf(node: Node, offset: number): number {
    const before = new Range();
    before.setStart(this.#element, 0);
    before.setEnd(node, offset);
    return before.toString().length;
  }

  #rangeOf(start: number, end: number): Range {
    const range = new Range();
    range.selectNodeContents(this.#element);
    range.collapse();
    const texts = document.createTreeWalker(this.#element, NodeFilter.SHOW_TEXT);
    for (let at = 0; texts.nextNode(); ) {
      const node = texts.currentNode as globalThis.Text;
      if (at <= start && start <= at + node.length) range.setStart(node, start - at);
      if (end <= at + node.length) {
        range.setEnd(node, end - at);
        break;
      }
      at += node.length;
    }
    return range;
  }
}
