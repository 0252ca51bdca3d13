// The back-off n-gram model of characters. docs/lines.md describes its file, whose arrays are used as a trie.

import { unzipSync } from "fflate";

export const ORDER = 4;
export const LANGUAGE_WEIGHT = 0.8; // Of its log probabilities, against those of a character's shape.

const FORMAT = 1;
const COST_UNIT = 0.1; // Of a stored cost, in nats.

/** The n-grams of one length, in rising order. */
interface Table {
  /** For each n-gram one shorter, the first row that begins with it. */
  firsts: Uint32Array;
  ids: Uint16Array;
  costs: Uint8Array;
  backoffs: Uint8Array;
}

/** The characters of a text that count as history. White space is passed over. */
export const lastCharacters = (text: string): string[] =>
  [...text.replace(/\s/g, "").slice(-2 * ORDER)].slice(1 - ORDER);

export class LanguageModel {
  /** The id of each of the character model's classes. */
  readonly classIds: number[];
  readonly #ids: Map<string, number>;
  readonly #tables: Table[] = [];

  constructor(npz: Uint8Array, vocabulary: readonly string[]) {
    const files = unzipSync(npz);
    const bytes = (name: string) => contentOf(files[`${name}.npy`]);
    const numbers = (name: string) => new Uint16Array(bytes(name).slice().buffer);
    const header = JSON.parse(new TextDecoder().decode(bytes("header")));
    if (header.kind !== "language" || header.format_version !== FORMAT) throw new Error("it is of another format");
    this.#ids = new Map(Array.from(header.characters as string, (text, at) => [text, at + 1]));
    this.classIds = vocabulary.map((text) => this.#ids.get(text) ?? 0);
    for (let length = 1; `steps${length}.npy` in files; length++) {
      const [followers, ids] = [numbers(`followers${length}`), numbers(`steps${length}`)];
      const firsts = new Uint32Array(followers.length + 1);
      for (let at = 0; at < followers.length; at++) firsts[at + 1] = firsts[at] + followers[at];
      for (let at = 1; at < ids.length; at++) ids[at] += ids[at - 1];
      this.#tables.push({ firsts, ids, costs: bytes(`costs${length}`), backoffs: bytes(`backoffs${length}`) });
    }
  }

  /** The history at the end of some text, which starts a line. */
  historyOf(context: string): number[] {
    return [..."\n".repeat(ORDER), ...lastCharacters(context)].slice(1 - ORDER).map((text) => this.#ids.get(text) ?? 0);
  }

  /** The function that gives an id's log probability after these `ORDER` - 1 ids. */
  after(history: readonly number[]): (id: number) => number {
    const tables = this.#tables;
    const contexts = tables
      .slice(1)
      .map((_, at) => history.slice(-1 - at).reduce((row, id, depth) => follower(tables[depth], row, id), 0));
    return (id) => {
      let cost = tables[0].costs[id];
      for (let at = 0; at < contexts.length; at++) {
        const row = follower(tables[at + 1], contexts[at], id);
        cost = row < 0 ? cost + (contexts[at] < 0 ? 0 : tables[at].backoffs[contexts[at]]) : tables[at + 1].costs[row];
      }
      return -COST_UNIT * cost;
    };
  }
}

/** The row of the n-gram that adds `id` to the shorter one in row `context`. It is -1 where either is missing. */
function follower({ firsts, ids }: Table, context: number, id: number): number {
  if (context < 0) return -1;
  for (let low = firsts[context], high = firsts[context + 1]; low < high; ) {
    const middle = (low + high) >>> 1;
    if (ids[middle] === id) return middle;
    if (ids[middle] < id) low = middle + 1;
    else high = middle;
  }
  return -1;
}

/** An .npy file's bytes after its header, whose length is in bytes 8 and 9. */
const contentOf = (npy: Uint8Array): Uint8Array => npy.subarray(10 + npy[8] + 256 * npy[9]);
