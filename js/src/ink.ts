// Pen strokes in flat arrays.

import type { Character, Strokes } from "./types.js";

const PACKED_SIDE = 2 ** 14;
const MOST_VALUES = 5; // In one point. A longer list is a stroke's xs or ys.

/** Points back to back, in the order of reading. */
export interface Ink {
  x: Float64Array;
  y: Float64Array;
  /** The stroke that each point was written in. */
  strokes: Int32Array;
}

/** The points from `first` to just before `end`. */
export interface Run {
  first: number;
  end: number;
}

/** The ink of a caller's strokes, which are checked. Those with no points are left out. */
export function inkOf(given: Strokes): Ink {
  if (!Array.isArray(given)) throw new TypeError("Expected a list of strokes.");
  const [xs, ys, strokes]: number[][] = [[], [], []];
  let count = 0;
  for (const [at, stroke] of given.entries()) {
    if (!Array.isArray(stroke)) throw new TypeError(`Stroke ${at + 1} should be a list of points.`);
    for (const point of stroke) {
      const [x, y] = [point?.x ?? point?.[0], point?.y ?? point?.[1]];
      if (!Number.isFinite(x) || !Number.isFinite(y) || point.length > MOST_VALUES) {
        throw new TypeError(`Stroke ${at + 1}: a point should be [x, y] or {x, y}, with finite numbers.`);
      }
      xs.push(x);
      ys.push(y);
      strokes.push(count);
    }
    if (stroke.length) count++;
  }
  return { x: Float64Array.from(xs), y: Float64Array.from(ys), strokes: Int32Array.from(strokes) };
}

export const opens = ({ strokes }: Ink, point: number): boolean => strokes[point] !== strokes[point - 1];

export function strokeRuns(ink: Ink): Run[] {
  const runs: Run[] = [];
  for (let at = 0; at < ink.x.length; at++) {
    if (opens(ink, at)) runs.push({ first: at, end: at });
    runs[runs.length - 1].end++;
  }
  return runs;
}

export function boxOf({ x, y }: Ink, { first, end }: Run): Character["box"] {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (let at = first; at < end; at++) {
    left = Math.min(left, x[at]);
    top = Math.min(top, y[at]);
    right = Math.max(right, x[at]);
    bottom = Math.max(bottom, y[at]);
  }
  return [left, top, right, bottom];
}

/** Half the longer side of a run's box. Halved, no difference overflows. */
export function halfSide(ink: Ink, run: Run): number {
  const [left, top, right, bottom] = boxOf(ink, run);
  return Math.max(right / 2 - left / 2, bottom / 2 - top / 2);
}

/** A character's rows of x, y, and 1 where a stroke starts. It is moved and scaled first, lest float32 lose it. */
export function packed(ink: Ink, run: Run): Float32Array {
  const [left, top] = boxOf(ink, run);
  const side = halfSide(ink, run) || 1;
  const rows = new Float32Array(3 * (run.end - run.first));
  for (let at = run.first, row = 0; at < run.end; at++, row += 3) {
    rows[row] = Math.round(((ink.x[at] / 2 - left / 2) / side) * PACKED_SIDE);
    rows[row + 1] = Math.round(((ink.y[at] / 2 - top / 2) / side) * PACKED_SIDE);
    rows[row + 2] = Number(!row || opens(ink, at));
  }
  return rows;
}
