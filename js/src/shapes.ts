// An edge's best classes, by its shape.

import type { Classes } from "./classes.js";
import { bestOf, logTotal } from "./numbers.js";

const READINGS = 16;
const FOR_WORDS = 3; // Of those, so many go to the best characters of the user's words, if there are any.
const SAME_SHAPE = -0.5; // What a sign's score says for another of its shape, such as that of o for 。, in nats.
const LEAST_SCORE = -1e3;

export interface Shape {
  /** In `shared`, signs of one shape share their scores. */
  readings: { label: number; shared: number; own: number }[];
  /** The chance that it is any one character at all. */
  isCharacter: number;
}

/** The best classes among those `allowed`. Some of those `favoured` are always among them. */
export function shapeOf(scores: Float32Array, classes: Classes, allowed: number[], favoured: number[]): Shape {
  const { same_shape, log_prior } = classes.description;
  const shared = scores.slice();
  for (const group of same_shape) {
    const best = Math.max(...group.map((at) => scores[at] - log_prior[at]));
    for (const at of group) shared[at] = Math.max(scores[at], best + log_prior[at] + SAME_SHAPE);
  }
  const labels = new Set([...bestOf(shared, favoured, FOR_WORDS), ...bestOf(shared, allowed, READINGS)]);
  const readings = [...labels].slice(0, READINGS).map((label) => ({
    label,
    shared: Math.max(shared[label], LEAST_SCORE),
    own: Math.max(scores[label], LEAST_SCORE),
  }));
  return { readings, isCharacter: Math.exp(logTotal(scores, classes.all)) };
}
