// Cuts a line of ink into pieces, where the segmenter thinks that a character may end.

import type { Description } from "./bundle.js";
import { type Corner, cornersOf } from "./corners.js";
import { type Ink, type Run, strokeRuns } from "./ink.js";
import { type Edge, likelyCuts, likelyEdges } from "./lattice.js";
import { range } from "./numbers.js";

const MARGIN = 8; // One part in so many at each end of a window is only there as context.
const MOST_WHOLE_CORNERS = 120; // Ink of no more may be one character, whatever the segmenter thinks.
const MOST_LATE = 120; // Strokes that a late one may go back over.

export type Segmenter = Description["segmenter"] & {
  /** For each window's rows of x, y and opens, its rows of log probabilities. */
  run(windows: Float32Array[]): Promise<Float32Array[]>;
};

export interface InkEdge extends Edge {
  points: Run;
  /** The chance that it has each size and place on the line. */
  places: number[];
  startsLine: boolean;
}

/** The ink in reading order, and the runs of it that may be characters. It must not be blank. */
export async function segmented(written: Ink, segmenter: Segmenter): Promise<{ ink: Ink; edges: InkEdge[] }> {
  const [GAP, BREAK, LATE] = ["gap", "break", "late"].map((name) => segmenter.classes.indexOf(name));
  let ink = written;
  let corners = cornersOf(ink);
  let chances = await cornerChances(corners, segmenter);
  const lateness = new Float64Array(ink.strokes[ink.x.length - 1] + 1);
  for (const [at, { point }] of corners.entries()) lateness[ink.strokes[point]] += chances[at][LATE] - 0.5;
  const late = range(1, lateness.length).filter((stroke) => lateness[stroke] > 0);
  if (late.length) {
    ink = withLateStrokesInPlace(ink, late);
    corners = cornersOf(ink);
    chances = await cornerChances(corners, segmenter);
  }

  // A node is the move to a corner. A cut that is no pen lift leaves out the ligature.
  const moved = (at: number) => corners[at].point !== corners[at - 1]?.point;
  const cuts = [...chances.map((own, at) => (moved(at) ? own[GAP] + own[BREAK] : 0)), 1];
  const nodes = likelyCuts(cuts);
  const edges = likelyEdges(
    nodes.map((at) => cuts[at]),
    corners.length <= MOST_WHOLE_CORNERS,
  ).map((edge) => {
    const [first, end] = [nodes[edge.start], nodes[edge.end]];
    const within = chances.slice(first, end);
    const sums = range(0, GAP).map((place) => within.reduce((sum, own) => sum + own[place], 1e-9));
    const total = sums.reduce((one, other) => one + other);
    return {
      ...edge,
      points: { first: corners[first].point, end: corners[end - 1].point + 1 },
      places: sums.map((sum) => sum / total),
      startsLine: !first || chances[first][BREAK] > chances[first][GAP],
    };
  });
  return { ink, edges };
}

/** The chance of each of the segmenter's classes, for the move to each corner. */
async function cornerChances(corners: Corner[], { window, classes, run }: Segmenter): Promise<Float32Array[]> {
  const [count, margin] = [corners.length, Math.floor(window / MARGIN)];
  const parts = [];
  for (let done = 0; done < count; ) {
    const start = Math.max(Math.min(done - margin, count - window), 0);
    const end = start + window >= count ? count : start + window - margin;
    parts.push({ start, used: range(done - start, end - start) });
    done = end;
  }
  const scores = await run(parts.map(({ start }) => rowsOf(corners.slice(start, start + window), window)));
  return parts.flatMap(({ used }, part) =>
    used.map((row) => scores[part].subarray(row * classes.length, (row + 1) * classes.length).map(Math.exp)),
  );
}

/** A window's rows, from its first corner and within the unit square. The last is repeated to fill it. */
function rowsOf(corners: Corner[], window: number): Float32Array {
  const [{ x: left, y: top }] = corners;
  const scale = corners.reduce((most, { x, y }) => Math.max(most, Math.abs(x - left), Math.abs(y - top)), 0) || 1;
  const rows = new Float32Array(3 * window);
  for (let at = 0; at < window; at++) {
    const { x, y, opens } = corners[Math.min(at, corners.length - 1)];
    rows.set([(x - left) / scale, (y - top) / scale, Number(opens)], 3 * at);
  }
  return rows;
}

/** The ink in which each late stroke comes just after the earlier stroke that is nearest to it. */
function withLateStrokesInPlace(ink: Ink, late: readonly number[]): Ink {
  const runs = strokeRuns(ink);
  const [x, y] = [ink.x, ink.y].map((axis) =>
    runs.map(({ first, end }) => axis.subarray(first, end).reduce((sum, value) => sum + value / (end - first), 0)),
  );
  const turns = range(0, runs.length);
  for (const stroke of late) {
    const distance = (other: number) => Math.hypot(x[other] - x[stroke], y[other] - y[stroke]);
    const earlier = range(Math.max(stroke - MOST_LATE, 0), stroke);
    turns[stroke] = turns[earlier.reduce((one, other) => (distance(other) < distance(one) ? other : one))];
  }
  const order = range(0, runs.length)
    .sort((one, other) => turns[one] - turns[other])
    .flatMap((stroke) => range(runs[stroke].first, runs[stroke].end));
  return {
    x: Float64Array.from(order, (at) => ink.x[at]),
    y: Float64Array.from(order, (at) => ink.y[at]),
    strokes: Int32Array.from(order, (at) => ink.strokes[at]),
  };
}
