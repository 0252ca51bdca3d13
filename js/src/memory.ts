const KEY_PART = 4096; // A function takes only so many arguments.
const SPARE = 256; // Results that are kept beyond the last call's. An edge often drops out for a stroke and comes back.

/** Remembers its latest results by their rows, so one more stroke costs only what it changes. */
export class Memory<Result> {
  #settings = "";
  #results = new Map<string, Result>(); // The one that was used longest ago comes first.

  /** The result of `compute` for each input. Results under other `settings` are forgotten. */
  async map(
    inputs: Float32Array[],
    compute: (rows: Float32Array) => Promise<Result>,
    settings = "",
  ): Promise<Result[]> {
    if (settings !== this.#settings) [this.#settings, this.#results] = [settings, new Map()];
    const results = this.#results;
    const ordered = [];
    for (const rows of inputs) {
      const key = keyOf(rows);
      const result = results.get(key) ?? (await compute(rows));
      results.delete(key);
      results.set(key, result);
      ordered.push(result);
    }
    for (const key of results.keys()) if (results.size > inputs.length + SPARE) results.delete(key);
    return ordered;
  }
}

function keyOf(rows: Float32Array): string {
  const units = new Uint16Array(rows.buffer);
  let key = "";
  for (let at = 0; at < units.length; at += KEY_PART) {
    key += Reflect.apply(String.fromCharCode, null, units.subarray(at, at + KEY_PART));
  }
  return key;
}
