// The possible characters of a line. A node is a place where one may end, and an edge is a run that may be one.

import { clip, range } from "./numbers.js";

const LEAST_CHANCE = 0.004; // Of a cut, and of an edge.
const MOST_PIECES = 12; // In one character.
const MOST_EDGES = 5; // That end at one node.

export interface Edge {
  start: number;
  end: number;
  /** The log probability that a character which starts there ends just there. */
  score: number;
}

/** The places that become nodes, given the chance that a character ends at each. Both ends always do. */
export function likelyCuts(chances: readonly number[]): number[] {
  return range(0, chances.length).filter((at) => !at || at === chances.length - 1 || chances[at] > LEAST_CHANCE);
}

/**
 * The edges worth reading, in the order of their ends, given the chance of a cut at each node. Some path always leads
 * through them. With `whole`, the edge over all the pieces is among them, however unlikely.
 */
export function likelyEdges(cuts: readonly number[], whole: boolean): Edge[] {
  const last = cuts.length - 1;
  const chances = cuts.map((chance, at) => clip(at && at < last ? chance : 1, 1e-6, 1 - 1e-4));
  const uncut: number[] = [];
  for (const [at, chance] of chances.entries()) uncut.push((uncut[at - 1] ?? 0) + Math.log1p(-chance));
  const byEnd = range(1, last + 1).map((end) =>
    range(Math.max(end - MOST_PIECES, 0), end)
      .reverse()
      .map((start) => ({ start, end, score: Math.log(chances[end]) + uncut[end - 1] - uncut[start] })),
  );
  const joint = ({ start, score }: Edge) => score + Math.log(chances[start]);
  const likeliest = bestPath(byEnd);
  const edges = byEnd.flatMap((own) => {
    const joints = own.map(joint).sort((one, other) => other - one);
    const least = Math.max(joints[MOST_EDGES - 1] ?? -Infinity, Math.log(LEAST_CHANCE));
    return own.filter((edge) => joint(edge) >= least || likeliest.has(edge));
  });
  if (whole && !edges.some(({ start, end }) => !start && end === last)) {
    edges.push({ start: 0, end: last, score: uncut[last - 1] - uncut[0] });
  }
  return onPaths(edges, last);
}

function bestPath(byEnd: readonly Edge[][]): Set<Edge> {
  const best = [0];
  const total = ({ start, score }: Edge) => best[start] + score;
  const chosen = byEnd.map((own) => {
    const edge = own.reduce((one, other) => (total(other) > total(one) ? other : one));
    best.push(total(edge));
    return edge;
  });
  const path = new Set<Edge>();
  for (let node = byEnd.length; node; node = chosen[node - 1].start) path.add(chosen[node - 1]);
  return path;
}

/** Only the edges that lie on some path from the first node to the last. */
function onPaths(edges: readonly Edge[], last: number): Edge[] {
  const [reached, reaching] = [new Set([0]), new Set([last])];
  for (const { start, end } of edges) if (reached.has(start)) reached.add(end);
  for (const { start, end } of [...edges].reverse()) if (reaching.has(end)) reaching.add(start);
  return edges.filter(({ start, end }) => reached.has(start) && reaching.has(end));
}
