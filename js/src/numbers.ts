// Small array functions. Scores are natural logarithms of probabilities.

export const range = (start: number, end: number): number[] =>
  Array.from({ length: end - start }, (_, at) => start + at);

export const clip = (value: number, low: number, high: number): number => Math.min(Math.max(value, low), high);

export function logAdd(one: number, other: number): number {
  const best = Math.max(one, other);
  return best === -Infinity ? best : best + Math.log1p(Math.exp(-Math.abs(one - other)));
}

/** The logarithm of the summed probabilities of these classes. */
export function logTotal(scores: ArrayLike<number>, classes: readonly number[]): number {
  let [best, total] = [-Infinity, 0];
  for (const at of classes) best = Math.max(best, scores[at]);
  for (const at of classes) total += Math.exp(scores[at] - best);
  return best + Math.log(total);
}

/** The `top` of these classes that score highest, best first. Ties go to the earlier class. */
export function bestOf(scores: ArrayLike<number>, classes: readonly number[], top: number): number[] {
  const byScore = (one: number, other: number) => scores[other] - scores[one] || one - other;
  let kept: number[] = [];
  let bound: number | undefined;
  for (const at of classes) {
    if ((bound !== undefined && scores[at] <= bound) || kept.push(at) < 2 * top) continue;
    kept = kept.sort(byScore).slice(0, top);
    bound = scores[kept[top - 1]];
  }
  return kept.sort(byScore).slice(0, top);
}
