// Characters and their candidates as buttons. Each group is one stop of the Tab key, and arrows move within it.

import { words } from "./language.js";

/** @import { Character } from "./suggestions.js" */

const DOUBTFUL_BELOW = 0.8; // As in the pictures of `hccr read --plot`.

/** @param {Character} character */
export const isDoubtful = ({ score, chosen }) => !chosen && score < DOUBTFUL_BELOW;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 */
export const element = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });

/** @param {number} score */
const percentage = (score) => (score < 0.005 ? "<1%" : `${Math.round(100 * score)}%`);

class Buttons {
  /** @type {HTMLButtonElement[]} */
  buttons = [];

  /** @param {HTMLElement} container @param {HTMLElement} fallback It gets the focus if the last button goes. */
  constructor(container, fallback) {
    this.container = container;
    this.fallback = fallback;
    container.setAttribute("role", "toolbar");
    container.addEventListener("keydown", (event) => this.#move(event));
  }

  /** The number of the button that has the focus, or -1. */
  get focused() {
    return this.buttons.findIndex((button) => button.matches(":focus"));
  }

  /** @param {number} at @param {FocusOptions} [options] */
  focus(at, options) {
    this.#makeTabStop(at);
    this.buttons[at]?.focus(options);
  }

  /** @param {HTMLElement[]} children @param {number} tabStop */
  replace(children, tabStop) {
    const focused = this.focused;
    this.container.replaceChildren(...children);
    this.buttons = [...this.container.querySelectorAll("button")];
    this.#makeTabStop(this.buttons[focused] ? focused : tabStop);
    if (focused >= 0) (this.buttons[focused] ?? this.fallback).focus({ preventScroll: true });
  }

  /** @param {number} stop */
  #makeTabStop(stop) {
    for (const [at, button] of this.buttons.entries()) button.tabIndex = at === stop ? 0 : -1;
  }

  /** @param {KeyboardEvent} event */
  #move(event) {
    const at = this.focused;
    if (at < 0 || event.altKey || event.ctrlKey || event.metaKey) return;
    const { left, top } = this.buttons[at].getBoundingClientRect();
    /** The nearest button in a higher or a lower row. @param {number} way */
    const nearest = (way) => {
      const distances = this.buttons.map((button) => {
        const box = button.getBoundingClientRect();
        return way * (box.top - top) > box.height / 2
          ? 100 * way * (box.top - top) + Math.abs(box.left - left)
          : Infinity;
      });
      return Math.min(...distances) < Infinity ? distances.indexOf(Math.min(...distances)) : at;
    };
    /** @type {Record<string, () => number>} */
    const moves = {
      ArrowLeft: () => Math.max(at - 1, 0),
      ArrowRight: () => Math.min(at + 1, this.buttons.length - 1),
      ArrowUp: () => nearest(-1),
      ArrowDown: () => nearest(1),
      Home: () => 0,
      End: () => this.buttons.length - 1,
    };
    if (!(event.key in moves)) return;
    event.preventDefault();
    this.focus(moves[event.key]());
  }
}

export class CandidateButtons extends Buttons {
  /** @param {{ text: string, score: number, completes?: boolean, pick: () => void }[]} candidates */
  show(candidates) {
    const buttons = candidates.map(({ text, score, completes, pick }, at) => {
      const button = element("button");
      button.type = "button";
      button.append(element("b", text), element("small", percentage(score)));
      button.dataset.key = String((at + 1) % 10);
      button.setAttribute("aria-keyshortcuts", button.dataset.key);
      button.setAttribute("aria-label", words(completes ? "completion" : "candidate", text, percentage(score)));
      button.classList.toggle("completes", Boolean(completes));
      button.classList.toggle("several", [...text].length > 1);
      button.addEventListener("click", () => this.busy || pick());
      return button;
    });
    this.container.setAttribute("aria-busy", "false");
    this.replace(buttons, 0);
  }

  get busy() {
    return this.container.getAttribute("aria-busy") === "true";
  }

  /** Marks the candidates as out of date. They cannot be picked, but keep the focus. */
  wait() {
    this.container.setAttribute("aria-busy", "true");
    for (const button of this.buttons) button.setAttribute("aria-disabled", "true");
  }

  /** Picks the candidate that has this digit. Returns whether there is one. @param {string} key */
  pickByKey(key) {
    const button = this.buttons.find(({ dataset }) => dataset.key === key);
    button?.click();
    return Boolean(button);
  }
}

export class CharacterButtons extends Buttons {
  /**
   * @param {Character[][]} lines
   * @param {object} state
   * @param {(character: Character) => void} state.select It is called with a character that is clicked.
   * @param {Character} [state.selected]
   * @param {Character[]} [state.pending] Those that are not yet in the text.
   */
  show(lines, { select, selected, pending = [] }) {
    const all = lines.flat();
    const rows = lines.map((characters) => {
      const row = element("div");
      for (const character of characters) {
        const button = row.appendChild(element("button", character.text));
        button.type = "button";
        button.title = percentage(character.score);
        button.setAttribute("aria-pressed", String(character === selected));
        button.classList.toggle("pending", pending.includes(character));
        button.classList.toggle("doubtful", isDoubtful(character));
        if (isDoubtful(character)) button.setAttribute("aria-label", words("doubtful", character.text));
        button.addEventListener("click", () => select(character));
      }
      return row;
    });
    this.replace(rows, Math.max(all.indexOf(selected ?? pending[pending.length - 1]), 0));
  }
}
