// Small array functions. Scores are natural logarithms of probabilities.

const NEGLIGIBLE = 25; // A term that is so many nats below another adds nothing that counts.

export const range = (start: number, end: number): number[] =>
  Array.from({ length: end - start }, (_, at) => start + at);

export const clip = (value: number, low: number, high: number): number => Math.min(Math.max(value, low), high);

export function logAdd(one: number, other: number): number {
  const gap = Math.abs(one - other);
  return Math.max(one, other) + (gap < NEGLIGIBLE ? Math.log1p(Math.exp(-gap)) : 0);
}

/** The logarithm of the summed probabilities of these classes. */
export function logTotal(scores: ArrayLike<number>, classes: readonly number[]): number {
  let best = -Infinity;
  let total = 0;
  for (let at = 0; at < classes.length; at++) if (scores[classes[at]] > best) best = scores[classes[at]];
  for (let at = 0; at < classes.length; at++) {
    if (scores[classes[at]] > best - NEGLIGIBLE) total += Math.exp(scores[classes[at]] - best);
  }
  return best + Math.log(total);
}

/** The `top` of these classes that score highest, best first. Ties go to the earlier class. */
export function bestOf(scores: ArrayLike<number>, classes: readonly number[], top: number): number[] {
  const byScore = (one: number, other: number) => scores[other] - scores[one] || one - other;
  let kept: number[] = [];
  let bound: number | undefined;
  for (let place = 0; place < classes.length; place++) {
    const at = classes[place];
    if ((bound !== undefined && scores[at] <= bound) || kept.push(at) < 2 * top) continue;
    kept = kept.sort(byScore).slice(0, top);
    bound = scores[kept[top - 1]];
  }
  return kept.sort(byScore).slice(0, top);
}
