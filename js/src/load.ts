// The model that a caller gets. It checks what it is given, and hands that to an engine.

import { filesOf } from "./bundle.js";
import { inkOf } from "./ink.js";
import { hasWorkers, openRemote, RELEASED, type Remote } from "./remote.js";
import type { Hints, LoadOptions, Model } from "./types.js";

const HINTS = ["context", "charset", "only"];

/**
 * Loads `ink-free` and its segmenter, or another bundle. The language model is fetched when it is first needed.
 *
 * @example
 * const model = await load();
 * await model.recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]], { top: 3 }); // [{ text: "十", score }, ...]
 */
export async function load(options: LoadOptions = {}): Promise<Model> {
  const { bundle, worker = hasWorkers } = checkedNames(options, ["bundle", "worker"]);
  const files = filesOf(bundle);
  let engine: Remote | undefined = await (worker
    ? openRemote(files)
    : (await import("./engine.js")).Engine.open(files));
  const running = () => {
    if (!engine) throw new Error(RELEASED);
    return engine;
  };
  return {
    ...(await engine.about()),

    async recognize(strokes, options) {
      const { top, partial, ...hints } = checkedNames(options ?? {}, ["top", "partial", ...HINTS]);
      if (!Number.isInteger(top ?? 10) || (top ?? 10) < 1) {
        throw new TypeError(`top should be a whole number from 1, not ${top}.`);
      }
      return running().recognize(inkOf(strokes), { ...checkedHints(hints), top: top ?? 10, partial: Boolean(partial) });
    },

    async read(strokes, options) {
      const { words, language, ...hints } = checkedNames(options ?? {}, ["words", "language", ...HINTS]);
      const settings = {
        ...checkedHints(hints),
        words: textsOf("words", words ?? []),
        language: Boolean(language ?? true),
      };
      return running().read(inkOf(strokes), settings);
    },

    loadLanguage: async () => running().loadLanguage(),

    async release() {
      const last = engine;
      engine = undefined;
      await last?.release();
    },
  };
}

function checkedNames<Options extends object>(options: Options, names: string[]): Options {
  if (Object.prototype.toString.call(options) !== "[object Object]") {
    throw new TypeError(`The options should be an object, with any of: ${names.join(", ")}.`);
  }
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown) throw new TypeError(`There is no option "${unknown}". Choose from: ${names.join(", ")}.`);
  return options;
}

/** An option that is null counts as left out. */
function checkedHints({ context, charset, only }: Hints) {
  if (typeof (context ?? "") !== "string") throw new TypeError("context should be the text before.");
  const listed = (name: string, given: Hints["only"], split: (text: string) => string[]) =>
    given === undefined || given === null ? undefined : typeof given === "string" ? split(given) : textsOf(name, given);
  const names = listed("charset", charset, (text) => text.split(/[,，]/));
  return {
    context: context ?? "",
    charset: names?.map((name) => name.trim().toLowerCase()).filter(Boolean),
    only: listed("only", only, (text) => [...text]),
  };
}

function textsOf(name: string, given: readonly string[]): string[] {
  if (Array.isArray(given) && given.every((each) => typeof each === "string")) return [...given];
  throw new TypeError(`${name} should be a list of texts.`);
}
