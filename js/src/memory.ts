const KEY_PART = 4096; // A function takes only so many arguments.

/** Remembers its last call's results by their rows, so one more stroke costs only what it changes. */
export class Memory<Result> {
  #last = { settings: "", results: new Map<string, Result>() };

  /** The result of `compute` for each input. Results under other `settings` are not used. */
  async map(
    inputs: Float32Array[],
    compute: (rows: Float32Array) => Promise<Result>,
    settings = "",
  ): Promise<Result[]> {
    const known = this.#last.settings === settings ? this.#last.results : undefined;
    const results = new Map<string, Result>();
    const ordered = [];
    for (const rows of inputs) {
      const key = keyOf(rows);
      const result = results.get(key) ?? known?.get(key) ?? (await compute(rows));
      results.set(key, result);
      ordered.push(result);
    }
    this.#last = { settings, results };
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
