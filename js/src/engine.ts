// Runs a bundle on the calling thread. Its inputs have been checked, and are plain values that a worker can be sent.

import { env, InferenceSession, Tensor } from "onnxruntime-web/wasm";
import { type Description, descriptionOf, type Files, opened } from "./bundle.js";
import { Classes, type Restriction } from "./classes.js";
import { gainsOf, historyOf, wordsOf } from "./expectation.js";
import { type Ink, packed } from "./ink.js";
import { LANGUAGE_WEIGHT, LanguageModel } from "./language.js";
import { Memory } from "./memory.js";
import { bestOf, logTotal } from "./numbers.js";
import { search } from "./search.js";
import { segmented } from "./segmentation.js";
import { type Shape, shapeOf } from "./shapes.js";
import { readingsOf, textOf } from "./text.js";
import type { About, Candidate, Text } from "./types.js";

export type RecognizeSettings = Restriction & { context: string; top: number; partial: boolean };
export type ReadSettings = Restriction & { context: string; words: string[]; language: boolean };

export class Engine {
  readonly #classes: Classes;
  readonly #character: InferenceSession;
  readonly #segmenter: InferenceSession;
  readonly #languageFile: string;
  readonly #shapes = new Memory<Shape>();
  readonly #windows = new Memory<Float32Array>();
  #language?: Promise<LanguageModel>;

  private constructor(description: Description, sessions: InferenceSession[], languageFile: string) {
    this.#classes = new Classes(description);
    [this.#character, this.#segmenter] = sessions;
    this.#languageFile = languageFile;
  }

  static async open(files: Files): Promise<Engine> {
    env.wasm.numThreads = 1; // One character is too little work to share.
    const runtime = opened(files.runtime, (bytes) => {
      env.wasm.wasmBinary = bytes;
    });
    const session = (file: string) => opened(file, (bytes) => runtime.then(() => InferenceSession.create(bytes)));
    const [description, , ...sessions] = await Promise.all([
      opened(files.description, descriptionOf),
      runtime,
      session(files.character),
      session(files.segmenter),
    ]);
    const engine = new Engine(description, sessions, files.language);
    const dot = { x: new Float64Array(1), y: new Float64Array(1), strokes: new Int32Array(1) };
    await engine.read(dot, { context: "", words: [], language: false }); // The first run is the slowest by far.
    return engine;
  }

  async about(): Promise<About> {
    const { vocabulary, charsets, completes, notice } = this.#classes.description;
    return { vocabulary, charsets: Object.keys(charsets).filter((name) => charsets[name]), completes, notice };
  }

  async recognize(ink: Ink, { context, top, partial, ...restriction }: RecognizeSettings): Promise<Candidate[]> {
    const { vocabulary, log_prior, completes } = this.#classes.description;
    const allowed = this.#classes.allowed(restriction);
    this.#checkSize(ink);
    if (!ink.x.length) throw new Error("There are no strokes.");
    if (partial && !completes) throw new Error("This model does not complete a character from its first strokes.");
    const scores = await this.#scores(packed(ink, { first: 0, end: ink.x.length }), partial);
    const isCharacter = logTotal(scores, this.#classes.all);
    if (context) {
      const language = await this.#loadedLanguage();
      const expected = language.after(language.historyOf(context));
      for (const at of allowed) scores[at] += LANGUAGE_WEIGHT * (expected(language.classIds[at]) - log_prior[at]);
    }
    const shift = isCharacter - logTotal(scores, allowed);
    return bestOf(scores, allowed, top).map((at) => ({
      text: vocabulary[at],
      score: Math.min(Math.exp(scores[at] + shift), 1),
    }));
  }

  async read(written: Ink, { context, words, language, ...restriction }: ReadSettings): Promise<Text> {
    const classes = this.#classes;
    const allowed = classes.allowed(restriction);
    this.#checkSize(written);
    if (!written.x.length) return { text: "", lines: [] };
    const model = language ? await this.#loadedLanguage() : undefined;
    const [history, leads] = [historyOf(context, classes), wordsOf(words, classes)];
    const inWords = new Set([...leads.values()].flatMap((labels) => [...labels]));
    const favoured = inWords.size ? allowed.filter((at) => inWords.has(at)) : [];

    const run = (windows: Float32Array[]) => this.#windows.map(windows, (rows) => this.#cornerScores(rows));
    const { ink, edges } = await segmented(written, { ...classes.description.segmenter, run });
    const shapes = await this.#shapes.map(
      edges.map(({ points }) => packed(ink, points)),
      async (rows) => shapeOf(await this.#scores(rows, false), classes, allowed, favoured),
      JSON.stringify([restriction, favoured]),
    );
    const readings = readingsOf(edges, shapes, classes.description, history ? undefined : gainsOf(classes, model)(0));
    return textOf(ink, search(readings, history, gainsOf(classes, model, leads)), classes.description);
  }

  async loadLanguage(): Promise<void> {
    await this.#loadedLanguage();
  }

  async release(): Promise<void> {
    this.#language = undefined;
    await Promise.all([this.#character.release(), this.#segmenter.release()]);
  }

  #loadedLanguage(): Promise<LanguageModel> {
    const { vocabulary } = this.#classes.description;
    this.#language ??= opened(this.#languageFile, (bytes) => new LanguageModel(bytes, vocabulary)).catch((error) => {
      this.#language = undefined; // The next call tries again.
      throw error;
    });
    return this.#language;
  }

  async #scores(rows: Float32Array, partial: boolean): Promise<Float32Array> {
    const inputs = { points: new Tensor(rows, [rows.length / 3, 3]), partial: new Tensor("bool", [partial], []) };
    return (await this.#character.run(inputs)).scores.data as Float32Array;
  }

  async #cornerScores(rows: Float32Array): Promise<Float32Array> {
    const inputs = new Tensor(rows, [1, rows.length / 3, 3]);
    return (await this.#segmenter.run({ inputs })).outputs.data as Float32Array;
  }

  #checkSize({ strokes }: Ink): void {
    const { most_points, most_strokes } = this.#classes.description;
    const [points, count] = [strokes.length, strokes[strokes.length - 1] + 1];
    if (points > most_points) throw new RangeError(`${points} points are over the limit of ${most_points}.`);
    if (count > most_strokes) throw new RangeError(`${count} strokes are over the limit of ${most_strokes}.`);
  }
}
