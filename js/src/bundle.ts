// The files of a bundle, which docs/export.md describes, and how they are fetched.

const FORMAT = 1;

/** What bundle.json holds. */
export interface Description {
  kind: string;
  format_version: number;
  notice: string;
  completes: boolean;
  most_points: number;
  most_strokes: number;
  segmenter: { window: number; classes: string[] };
  vocabulary: string[];
  log_prior: number[];
  places: number[];
  same_shape: number[][];
  charsets: Record<string, string>;
}

/** The address of each file. */
export type Files = Record<"description" | "character" | "segmenter" | "language" | "runtime", string>;

/** The files of the bundle in this folder, or else of the package's own. */
export function filesOf(folder?: string | URL): Files {
  // Each address is spelt out, since that is how a bundler knows to copy the file.
  const own = {
    description: new URL("./model/bundle.json", import.meta.url).href,
    character: new URL("./model/character.onnx", import.meta.url).href,
    segmenter: new URL("./model/segmenter.onnx", import.meta.url).href,
    language: new URL("./model/language.npz", import.meta.url).href,
    runtime: new URL("./onnxruntime-web/ort-wasm-simd-threaded.wasm", import.meta.url).href,
  };
  if (folder === undefined) return own;
  const base = addressOf(folder);
  const within = (name: string) => new URL(`${base.pathname.replace(/\/$/, "")}/${name}${base.search}`, base).href;
  return {
    description: within("bundle.json"),
    character: within("character.onnx"),
    segmenter: within("segmenter.onnx"),
    language: within("language.npz"),
    runtime: own.runtime,
  };
}

function addressOf(folder: string | URL): URL {
  if (folder instanceof URL) return folder;
  if (typeof folder !== "string") throw new TypeError("bundle should be a folder's address or path.");
  const paths = globalThis.process?.getBuiltinModule?.("node:url");
  if (paths && !/^(https?|file):/.test(folder)) return paths.pathToFileURL(folder);
  return new URL(folder, globalThis.document?.baseURI ?? globalThis.location?.href);
}

/** What `parse` makes of a file's bytes. Any error names the file. */
export async function opened<Content>(
  address: string,
  parse: (bytes: Uint8Array) => Content,
): Promise<Awaited<Content>> {
  const failed = (problem: string, cause: unknown) =>
    new Error(`${address.slice(0, 300)}: ${problem} (${cause instanceof Error ? cause.message : cause}).`, { cause });
  const bytes = await bytesOf(address).catch((cause) => Promise.reject(failed("it cannot be read", cause)));
  try {
    return await parse(bytes);
  } catch (cause) {
    throw failed("it is damaged, or is not from a bundle that this version reads", cause);
  }
}

async function bytesOf(address: string): Promise<Uint8Array> {
  const files = globalThis.process?.getBuiltinModule?.("node:fs/promises");
  if (files && address.startsWith("file:")) return files.readFile(new URL(address));
  const response = await fetch(address);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

export function descriptionOf(bytes: Uint8Array): Description {
  const description: Description = JSON.parse(new TextDecoder().decode(bytes));
  if (description.kind !== "bundle" || description.format_version !== FORMAT) throw new Error("its format differs");
  return description;
}
