// Strokes in, candidates out, in a browser or in Node. It reads a file from `hccr export --with-features`,
// and shows how little that takes. The package in js/ also reads lines, and uses context.
//
//   const { recognize } = await load("model.onnx");
//   await recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]], { top: 3 }); // [{ text: "十", score: ... }, ...]

/**
 * Loads a model.
 * @param {string | URL | ArrayBuffer | Uint8Array} source Its address, its path (in Node) or its bytes.
 * @param {object} [options]
 * @param {object} [options.runtime] ONNX Runtime's module. By default, onnxruntime-web is imported.
 * @returns {Promise<{recognize: Function, vocabulary: string[], charsets: string[], notice: string, release: Function}>}
 *   `charsets` names the sets that the model has classes for, and `notice` has the terms of its weights.
 */
export async function load(source, { runtime } = {}) {
  const bytes = await bytesOf(source);
  const metadata = metadataOf(bytes);
  if (!metadata.has("charsets")) {
    const name = typeof source === "string" || source instanceof URL ? source : "The model";
    throw new Error(`${name}: it is not a whole file from \`hccr export --with-features\`.`);
  }
  const [vocabulary, members, input] = ["vocabulary", "charsets", "input"].map((key) => JSON.parse(metadata.get(key)));
  const charsets = new Map(Object.entries(members).map(([name, characters]) => [name, new Set(characters)]));
  const ort = runtime ?? (await import("onnxruntime-web"));
  if (ort.env.wasm) ort.env.wasm.numThreads ||= 1; // One character is too little work to share.
  const session = await ort.InferenceSession.create(bytes);

  /**
   * The best candidates for one character, best first.
   * @param {Array} strokes Each is a list of points in any unit, with y pointing down: [x, y], [x, y, t] or {x, y}.
   * @param {object} [options]
   * @param {number} [options.top] How many candidates to give.
   * @param {string | string[]} [options.charset] The named sets allowed, in a list or joined by commas.
   * @param {string | string[]} [options.only] The characters allowed. With `charset`, a candidate must be in both.
   * @returns {Promise<Array<{text: string, score: number}>>} Over all the classes allowed, the scores sum to 1.
   */
  async function recognize(strokes, { top = 10, charset, only } = {}) {
    if (!Number.isInteger(top) || top < 1) throw new Error(`top should be a whole number from 1, not ${top}.`);
    const allowed = allowedClasses(vocabulary, charsets, charset, only);
    const rows = rowsOf(strokes, input.most_points);
    const points = new ort.Tensor("float32", rows, [rows.length / 3, 3]);
    const scores = (await session.run({ points })).probabilities.data;
    const total = allowed.reduce((sum, at) => sum + scores[at], 0);
    return best(scores, allowed, top).map((at) => ({ text: vocabulary[at], score: scores[at] / total }));
  }

  await recognize([[[0, 0]]]); // The first run is the slowest by far.
  return {
    recognize,
    vocabulary,
    charsets: Object.keys(members).filter((name) => members[name]),
    notice: metadata.get("notice") ?? "",
    release: () => session.release(),
  };
}

async function bytesOf(source) {
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  const files = globalThis.process?.getBuiltinModule?.("node:fs/promises");
  if (files && !/^(https?|data|blob):/.test(source)) {
    return files.readFile(/^file:/.test(source) ? new URL(source) : source);
  }
  const response = await fetch(source);
  if (!response.ok) throw new Error(`${source}: status ${response.status}.`);
  return new Uint8Array(await response.arrayBuffer());
}

// onnxruntime-web does not give a model's metadata. It is field 14 of the file's Protocol Buffers message.
function metadataOf(bytes) {
  const metadata = new Map();
  for (const [number, entry] of fieldsOf(bytes)) {
    if (number !== 14) continue;
    const pair = new Map(fieldsOf(entry));
    metadata.set(...[1, 2].map((field) => new TextDecoder().decode(pair.get(field))));
  }
  return metadata;
}

// The number and the bytes of each field that has a length. It stops at anything that ONNX would not have written.
function* fieldsOf(bytes) {
  let at = 0;
  const varint = () => {
    for (let value = 0, unit = 1; ; unit *= 128) {
      value += (bytes[at] & 127) * unit;
      if (!(bytes[at++] & 128)) return value;
    }
  };
  while (at < bytes.length) {
    const [tag, size] = [varint(), varint()];
    if (tag % 8 === 0) continue;
    if (tag % 8 !== 2 || !(at + size <= bytes.length)) return;
    yield [Math.floor(tag / 8), bytes.subarray(at, at + size)];
    at += size;
  }
}

function allowedClasses(vocabulary, charsets, charset, only) {
  let allowed = vocabulary.map((_, at) => at);
  if (only != null) {
    const wanted = new Set(only);
    allowed = allowed.filter((at) => wanted.has(vocabulary[at]));
    if (!allowed.length) throw new Error("None of the characters allowed is among the model's classes.");
  }
  if (charset != null) {
    const names = String(charset)
      .toLowerCase()
      .split(/[,，]/)
      .map((name) => name.trim())
      .filter(Boolean);
    const sets = (names.length ? names : [""]).map((name) => {
      if (charsets.has(name)) return charsets.get(name);
      throw new Error(`There is no charset "${name}". Choose from: ${[...charsets.keys()].join(", ")}.`);
    });
    allowed = allowed.filter((at) => sets.some((set) => set.has(vocabulary[at])));
    const among = only == null ? "the model's classes" : "the characters allowed";
    if (!allowed.length) throw new Error(`None of ${among} is in the charset ${names}.`);
  }
  return allowed;
}

// Rows of x, y, and 1 where a stroke starts. They are moved and scaled first, lest float32 lose a far-off character.
function rowsOf(strokes, mostPoints) {
  if (!Array.isArray(strokes)) throw new Error("Expected a list of strokes.");
  const rows = strokes.flatMap((stroke, number) => {
    if (!Array.isArray(stroke)) throw new Error(`Stroke ${number + 1} should be a list of points.`);
    return Array.from(stroke, (point, at) => {
      const [x, y] = [point?.x ?? point?.[0], point?.y ?? point?.[1]];
      if (Number.isFinite(x) && Number.isFinite(y)) return [x / 2, y / 2, at === 0];
      throw new Error(`Stroke ${number + 1}: a point should be [x, y] or {x, y}, with finite numbers.`);
    });
  });
  if (!rows.length) throw new Error("There are no strokes.");
  if (rows.length > mostPoints) throw new Error(`${rows.length} points are over the limit of ${mostPoints}.`);
  const [left, top] = [0, 1].map((axis) => rows.reduce((least, row) => Math.min(least, row[axis]), Infinity));
  const side = rows.reduce((most, [x, y]) => Math.max(most, x - left, y - top), 0) || 1;
  const flat = new Float32Array(3 * rows.length);
  for (const [at, [x, y, opens]] of rows.entries()) flat.set([(x - left) / side, (y - top) / side, opens], 3 * at);
  return flat;
}

// The `top` highest of the allowed scores, best first. Ties go to the earlier class.
function best(scores, allowed, top) {
  const byScore = (one, other) => scores[other] - scores[one] || one - other;
  let kept = [];
  let bound = -1;
  for (const at of allowed) {
    if (!(scores[at] > bound) || kept.push(at) < 2 * top) continue;
    kept = kept.sort(byScore).slice(0, top);
    bound = scores[kept.at(-1)];
  }
  return kept.sort(byScore).slice(0, top);
}
