// The ends and corners of a line's strokes, by Douglas and Peucker's method. They are what the segmenter reads.

import { halfSide, type Ink, strokeRuns } from "./ink.js";
import { clip } from "./numbers.js";

const TOLERANCE = 0.085; // In sizes of the strokes around.
const AROUND = 12; // Strokes on each side.
const DEPTH = 8;

export interface Corner {
  point: number;
  x: number;
  y: number;
  opens: boolean;
}

/** They depend neither on the ink's unit nor on the pen's rate of sampling. A dot is there twice. */
export function cornersOf(ink: Ink): Corner[] {
  const strokes = strokeRuns(ink);
  const extents = strokes.map((stroke) => halfSide(ink, stroke));
  const unit =
    extents.reduce((one, other) => Math.max(one, other)) || halfSide(ink, { first: 0, end: ink.x.length }) || 1;
  const [x, y] = [ink.x, ink.y].map((axis) => axis.map((value) => (value / 2 - axis[0] / 2) / unit));
  return strokes.flatMap(({ first, end }, stroke) => {
    const around = extents.slice(Math.max(stroke - AROUND, 0), stroke + AROUND + 1);
    const size = Math.sqrt(around.reduce((sum, extent) => sum + (extent / unit) ** 2, 0) / around.length);
    const points = [first, ...cornersAfter(x, y, first, end - 1, TOLERANCE * size, DEPTH)];
    return points.map((point, at) => ({ point, x: x[point], y: y[point], opens: !at }));
  });
}

/** The points to keep after `first`, up to and including `last`. */
function cornersAfter(
  x: Float64Array,
  y: Float64Array,
  first: number,
  last: number,
  tolerance: number,
  depth: number,
): number[] {
  const [chordX, chordY] = [x[last] - x[first], y[last] - y[first]];
  const square = chordX ** 2 + chordY ** 2 + 1e-12;
  let farthest: number[] = [];
  let most = 0;
  for (let at = first + 1; depth && at < last; at++) {
    const offsetX = x[at] - x[first];
    const offsetY = y[at] - y[first];
    const along = clip((offsetX * chordX + offsetY * chordY) / square, 0, 1);
    const distance = Math.sqrt((offsetX - along * chordX) ** 2 + (offsetY - along * chordY) ** 2);
    if (distance > most) [farthest, most] = [[], distance];
    if (distance === most) farthest.push(at);
  }
  if (most <= tolerance) return [last];
  return [...farthest, last].flatMap((end, at) =>
    cornersAfter(x, y, farthest[at - 1] ?? first, end, tolerance, depth - 1),
  );
}
