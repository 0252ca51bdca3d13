// How much likelier each class becomes after the text so far: by the language model, and by the user's own words.

import type { Classes } from "./classes.js";
import { LANGUAGE_WEIGHT, type LanguageModel, lastCharacters, ORDER } from "./language.js";

const BASE = 2 ** 16;
const KEPT = BASE ** (ORDER - 2); // The part of a history that outlasts one more character.
const FIRST_LEAD = 1; // The least that a user's word gains with its first character,
const LATER_LEAD = 6; // and with each later one.

/** What a class gains, in nats. */
export type Gain = (label: number) => number;

/** The gain after a history, which is the last few classes' numbers from 1, as digits. */
export type Gains = (history: number) => Gain;

/** For each history within a word, the classes that may come next. */
export type Words = Map<number, Set<number>>;

export const extended = (history: number, number: number): number => (history % KEPT) * BASE + number;

export function historyOf(context: string, classes: Classes): number {
  return lastCharacters(context).reduce((history, text) => extended(history, classes.numberOf(text) + 1), 0);
}

export function wordsOf(words: readonly string[], classes: Classes): Words {
  const next: Words = new Map();
  for (const word of words) {
    const numbers = Array.from(word.replace(/\s/g, ""), (text) => classes.numberOf(text) + 1);
    for (const [at, number] of numbers.entries()) {
      const before = numbers.slice(Math.max(at + 1 - ORDER, 0), at);
      if (!number || before.includes(0)) continue;
      const history = before.reduce(extended, 0);
      next.set(history, (next.get(history) ?? new Set<number>()).add(number - 1));
    }
  }
  return next;
}

/** The language model, if there is one, takes the place of the character model's prior. */
export function gainsOf(classes: Classes, language: LanguageModel | undefined, words?: Words): Gains {
  const { log_prior } = classes.description;
  const ids = language?.classIds ?? [];
  return (history) => {
    const digits = Array.from({ length: ORDER - 1 }, (_, at) => Math.floor(history / BASE ** (ORDER - 2 - at)) % BASE);
    const expected = language?.after(digits.map((number) => ids[number - 1] ?? 0));
    const ends = words?.size ? Array.from({ length: ORDER }, (_, length) => history % BASE ** length) : [];
    return (label) => {
      let gain = expected ? LANGUAGE_WEIGHT * (expected(ids[label]) - log_prior[label]) : 0;
      for (const end of ends) if (words?.get(end)?.has(label)) gain = Math.max(gain, end ? LATER_LEAD : FIRST_LEAD);
      return gain;
    };
  };
}
