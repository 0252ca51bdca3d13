// What the ink on a pad may say: its characters, and the choices that are offered for them.

/**
 * @import { Stroke } from "./pad.js"
 * @typedef {{ text: string, score: number }} Candidate
 * @typedef {Candidate & { candidates: Candidate[], box?: number[], ink?: Stroke[], chosen?: boolean }} Character
 *   It is `chosen` if the writer has said what it is. It has no `ink` if it is an image or is unfinished.
 * @typedef {{ characters: Character[], completes?: boolean }} Choice A reading of all the ink.
 * @typedef {{ context: string, charset?: string, only?: string }} Hints
 * @typedef {object} Model
 * @property {boolean} completes
 * @property {(ink: Stroke[], options: Hints & { partial?: boolean }) => Promise<Candidate[]>} recognize
 * @property {(ink: Stroke[], options: Hints & { language?: boolean }) =>
 *   Promise<{ lines: { characters: (Character & { strokes: number[] })[] }[] }>} read
 */

const CHOICES = 10;
const FINISHED_CHOICES = 5; // The later places go to whatever scores best, finished or not.
const BEGUN_LEAD = 0.1; // With less, a reading that may be either counts as finished, so that its pick is kept.
const MOST_PARTS = 3; // Ink that reads as more characters is not offered as one.

/** @param {Character[]} characters */
export const textOf = (characters) => characters.map(({ text }) => text).join("");

/** @param {Candidate[]} candidates @param {Stroke[]} [ink] @returns {Character[]} */
export const readingsOf = (candidates, ink) => candidates.map(({ text, score }) => ({ text, score, candidates, ink }));

/**
 * The choices for some strokes, best first. The others differ from the first in the last character, or take all the ink
 * as one. `amended` gives a character as the writer has swapped it.
 * @param {Model} model
 * @param {Stroke[]} strokes
 * @param {Hints} hints
 * @param {(character: Character) => Character} amended
 * @returns {Promise<Choice[]>}
 */
export async function choicesFor(model, strokes, hints, amended) {
  const read = (await model.read(strokes, hints)).lines.flatMap((line) => line.characters);
  const parts = read.map(({ strokes: own, ...character }) =>
    amended({ ...character, ink: own.map((at) => strokes[at]) }),
  );
  const [before, last] = [parts.slice(0, -1), parts[parts.length - 1]];
  const mayBeOne = parts.length <= MOST_PARTS;
  const partial = { ...hints, partial: true };
  const [whole, wholeBegun, lastBegun] = await Promise.all([
    mayBeOne ? model.recognize(strokes, hints) : [],
    mayBeOne && model.completes ? model.recognize(strokes, partial) : [],
    before.length && last.ink && model.completes
      ? model.recognize(last.ink, { ...partial, context: hints.context + textOf(before) })
      : [],
  ]);

  /** @param {Character[]} start @param {Character[]} endings @returns {Choice[]} */
  const after = (start, endings) =>
    endings.map((ending) => ({ characters: [...start, ending], completes: !ending.ink }));
  const endings = before.length ? readingsOf(last.candidates, last.ink) : readingsOf(whole, strokes);
  const others = [...after(before, endings), ...after([], readingsOf(whole, strokes))].sort(byScore);
  // Completion takes any ink for the start of one character, so it counts only as far as the line is in doubt.
  const doubt = before.length ? 1 - parts.reduce((chance, { score }) => chance * score, 1) : 1;
  const asOne = wholeBegun.map(({ text, score }) => ({ text, score: doubt * score }));
  const begun = [...after([], readingsOf(asOne)), ...after(before, readingsOf(lastBegun))];
  /** @param {Choice} choice */
  const likelierBegun = (choice) =>
    begun.some(
      (each) =>
        textOf(each.characters) === textOf(choice.characters) &&
        endingOf(each).score > endingOf(choice).score + BEGUN_LEAD,
    );
  const first = after(before, [before.length ? last : amended(endings[0])]);
  const finished = distinct([...first, ...others.filter((choice) => !likelierBegun(choice))]);
  const known = new Set(finished.slice(0, FINISHED_CHOICES));
  const rest = [...finished.filter((choice) => !known.has(choice)), ...begun].sort(byScore);
  return distinct([...known, ...rest]).slice(0, CHOICES);
}

/** @param {Choice} choice */
export const endingOf = ({ characters }) => characters[characters.length - 1];

/** @param {Choice} one @param {Choice} other */
const byScore = (one, other) => endingOf(other).score - endingOf(one).score;

/** @param {Choice[]} choices */
function distinct(choices) {
  const texts = choices.map(({ characters }) => textOf(characters));
  return choices.filter((_, at) => texts.indexOf(texts[at]) === at);
}

/**
 * A model that does not wait for its language model. It fetches that after its first answer, and reads by shape alone
 * until then. `onLoaded` is called when it has come, or with the error, and then the next answer tries again.
 * @param {Model & { loadLanguage(): Promise<void> }} model
 * @param {(error?: Error) => void} onLoaded
 * @returns {Model}
 */
export function withLanguageLater(model, onLoaded) {
  let [loaded, loading] = [false, false];
  const load = async () => {
    loading = true;
    const error = await model.loadLanguage().catch((error) => error);
    [loaded, loading] = [!error, false];
    onLoaded(error);
  };
  return {
    completes: model.completes,
    read: (ink, options) => model.read(ink, { ...options, language: loaded }),
    recognize: async (ink, options) => {
      const candidates = await model.recognize(ink, { ...options, context: loaded ? options.context : "" });
      if (!loaded && !loading) load();
      return candidates;
    },
  };
}
