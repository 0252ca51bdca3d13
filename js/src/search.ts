// The beam search through a lattice, with each reading's posterior probability by the forward-backward algorithm.

import { extended, type Gain, type Gains } from "./expectation.js";
import { logAdd } from "./numbers.js";

const BEAM = 8; // Histories that are kept at each node.

export interface Reading<Edge> {
  edge: Edge;
  label: number;
  /** All that is known of it but its neighbours. */
  score: number;
  /** The chance that it lies on the right path. The search adds this up, from 0. */
  share: number;
}

interface State<Edge> {
  history: number;
  gain: Gain;
  best: number;
  cameBy?: Arc<Edge>;
  forward: number;
  backward: number;
}

interface Arc<Edge> {
  source: State<Edge>;
  reading: Reading<Edge>;
  score: number;
  /** Of the best path that ends with it. */
  total: number;
  target?: State<Edge>;
}

/** The readings on the best path after this history. They are given in the order of their edges' ends. */
export function search<Edge extends { start: number; end: number }>(
  readings: readonly Reading<Edge>[],
  history: number,
  gains: Gains,
): Reading<Edge>[] {
  const last = readings[readings.length - 1].edge.end;
  const states: State<Edge>[][] = [
    [{ history, gain: gains(history), best: 0, cameBy: undefined, forward: 0, backward: -Infinity }],
  ];
  const steps: Arc<Edge>[][] = [];
  let arcs: Arc<Edge>[] = [];
  for (const [at, reading] of readings.entries()) {
    const { start, end } = reading.edge;
    for (const source of states[start]) {
      const score = reading.score + source.gain(reading.label);
      arcs.push({ source, reading, score, total: source.best + score, target: undefined });
    }
    if (readings[at + 1]?.edge.end === end) continue;
    states[end] = targetsOf(arcs, gains);
    steps.push(arcs);
    arcs = [];
  }

  const total = states[last].reduce((sum, { forward }) => logAdd(sum, forward), -Infinity);
  for (const state of states[last]) state.backward = -total;
  for (const step of steps.reverse()) {
    for (const { source, reading, score, target } of step) {
      const onward = score + (target?.backward ?? -Infinity);
      source.backward = logAdd(source.backward, onward);
      reading.share += Math.exp(source.forward + onward);
    }
  }
  const path = [];
  for (let arc = states[last][0].cameBy; arc; arc = arc.source.cameBy) path.push(arc.reading);
  return path.reverse();
}

/** A node's states, best first. Arcs with one history meet in one. Those outside the beam count towards its last. */
function targetsOf<Edge>(arcs: Arc<Edge>[], gains: Gains): State<Edge>[] {
  const states: State<Edge>[] = [];
  for (const arc of arcs.sort((one, other) => other.total - one.total)) {
    const { source, reading, score } = arc;
    const history = extended(source.history, reading.label + 1);
    arc.target = states.find((state) => state.history === history) ?? states[BEAM - 1];
    if (!arc.target) {
      arc.target = {
        history,
        gain: gains(history),
        best: arc.total,
        cameBy: arc,
        forward: -Infinity,
        backward: -Infinity,
      };
      states.push(arc.target);
    }
    arc.target.forward = logAdd(arc.target.forward, source.forward + score);
  }
  return states;
}
