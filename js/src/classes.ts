// A model's classes, and those of them that a caller allows.

import type { Description } from "./bundle.js";
import { range } from "./numbers.js";

export interface Restriction {
  charset?: string[];
  only?: string[];
}

export class Classes {
  readonly description: Description;
  readonly all: number[];
  readonly #numbers: Map<string, number>;
  #last?: { key: string; allowed: number[] };

  constructor(description: Description) {
    this.description = description;
    this.all = range(0, description.vocabulary.length);
    this.#numbers = new Map(description.vocabulary.map((text, at) => [text, at]));
  }

  /** It is -1 for a text that is no class. */
  numberOf(text: string): number {
    return this.#numbers.get(text) ?? -1;
  }

  /** The classes that both `only` and `charset` allow, in order. */
  allowed({ charset, only }: Restriction): number[] {
    const key = JSON.stringify([charset, only]);
    if (this.#last?.key !== key) this.#last = { key, allowed: this.#find({ charset, only }) };
    return this.#last.allowed;
  }

  #find({ charset, only }: Restriction): number[] {
    const { vocabulary, charsets } = this.description;
    const within = (classes: number[], texts: Set<string>) => classes.filter((at) => texts.has(vocabulary[at]));
    const listed = only ? within(this.all, new Set(only)) : this.all;
    if (!listed.length) throw new Error("None of the characters allowed is among the model's classes.");
    if (!charset) return listed;
    const names = Object.keys(charsets);
    const unknown = (charset.length ? charset : [""]).find((name) => !names.includes(name));
    if (unknown !== undefined) throw new Error(`There is no charset "${unknown}". Choose from: ${names.join(", ")}.`);
    const allowed = within(listed, new Set(charset.map((name) => charsets[name]).join("")));
    if (allowed.length) return allowed;
    throw new Error(`None of ${only ? "the characters allowed" : "the model's classes"} is in the charset ${charset}.`);
  }
}
