// From ink's edges and their shapes to the text on the best path through them.

import type { Description } from "./bundle.js";
import type { Gain } from "./expectation.js";
import { boxOf, type Ink } from "./ink.js";
import type { Reading } from "./search.js";
import type { InkEdge } from "./segmentation.js";
import type { Shape } from "./shapes.js";
import type { Character, Text } from "./types.js";

const LEAST_PLACE = 0.003; // Any character may be written at any size and place.
const ALONE = 2.5; // What ink gains by being one character and no more.
const CANDIDATES = 10;

export interface ScoredEdge extends InkEdge {
  isCharacter: number;
  readings: Reading<ScoredEdge>[];
}

/**
 * Scores each reading by its shape, its cuts and its place. With no text before it, the edge over all the ink is
 * scored as `recognize` would. `alone` then gives the language's gains, which are taken off since the search adds them.
 */
export function readingsOf(
  edges: InkEdge[],
  shapes: Shape[],
  { places }: Description,
  alone?: Gain,
): Reading<ScoredEdge>[] {
  const last = edges[edges.length - 1].end;
  return edges.flatMap((inkEdge, at) => {
    const edge: ScoredEdge = { ...inkEdge, isCharacter: shapes[at].isCharacter, readings: [] };
    edge.readings = shapes[at].readings.map(({ label, shared, own }) => {
      const fit =
        alone && !edge.start && edge.end === last
          ? own + ALONE - alone(label)
          : shared + Math.log(edge.places[places[label]] + LEAST_PLACE);
      return { edge, label, score: edge.score + fit, share: 0 };
    });
    return edge.readings;
  });
}

export function textOf(ink: Ink, path: Reading<ScoredEdge>[], { vocabulary }: Description): Text {
  const rows: Character[][] = [];
  for (const chosen of path) {
    const { readings, isCharacter, points, startsLine } = chosen.edge;
    const others = readings.filter((each) => each !== chosen).sort((one, other) => other.share - one.share);
    const candidates = [chosen, ...others]
      .slice(0, CANDIDATES)
      .map(({ label, share }) => ({ text: vocabulary[label], score: Math.min(share * isCharacter, 1) }));
    const strokes = [...new Set(ink.strokes.subarray(points.first, points.end))].sort((one, other) => one - other);
    if (startsLine) rows.push([]);
    rows[rows.length - 1].push({ ...candidates[0], candidates, box: boxOf(ink, points), strokes });
  }
  const lines = rows.map((characters) => ({ text: characters.map(({ text }) => text).join(""), characters }));
  return { text: lines.map(({ text }) => text).join("\n"), lines };
}
