/** A point in any unit, with y pointing down. Anything after x and y, such as a time, is ignored. */
export type Point = ArrayLike<number> | { readonly x: number; readonly y: number };

/** Strokes in the order of writing. */
export type Strokes = readonly (readonly Point[])[];

export type Charset = "gb1" | "simplified" | "traditional" | "digits" | "latin" | "punctuation";

export interface Candidate {
  text: string;
  /** The chance that this reading is right, from 0 to 1. */
  score: number;
}

export interface Character extends Candidate {
  /** Up to ten readings, with `text` first. */
  candidates: Candidate[];
  /** The least x and y, and then the greatest, in the ink's own coordinates. */
  box: [number, number, number, number];
  /** The indices of its strokes, among those that have points. A stroke that joins two characters belongs to both. */
  strokes: number[];
}

export interface Line {
  text: string;
  characters: Character[];
}

export interface Text {
  /** The lines, joined by line feeds. */
  text: string;
  lines: Line[];
}

export interface Hints {
  /** The text just before. Characters that often follow it rank higher. */
  context?: string;
  /** The named sets allowed, in a list or joined by commas. */
  charset?: Charset | (string & {}) | readonly string[];
  /** The characters allowed. With `charset`, a candidate must be in both. */
  only?: string | readonly string[];
}

export interface RecognizeOptions extends Hints {
  /** How many candidates to give. The default is 10. */
  top?: number;
  /** Whether the writer may not have finished. The candidates are then the characters that begin so. */
  partial?: boolean;
}

export interface ReadOptions extends Hints {
  /** Your own names and terms, which get a lead. */
  words?: readonly string[];
  /** False reads by shape, size and place alone, and needs no language model. */
  language?: boolean;
}

export interface LoadOptions {
  /** The address or path of a folder from `hccr export --bundle`, in place of `ink-free`. */
  bundle?: string | URL;
  /** False runs the model on the calling thread. By default it gets a worker of its own, where there can be one. */
  worker?: boolean;
}

export interface About {
  /** The classes. */
  vocabulary: string[];
  /** The named sets in which the model has a class. */
  charsets: string[];
  /** Whether `recognize` takes `partial`. */
  completes: boolean;
  /** The terms of use of the weights. */
  notice: string;
}

export interface Model extends About {
  /** The best candidates for one character, best first. What their scores lack of 1 includes "no single character". */
  recognize(strokes: Strokes, options?: RecognizeOptions): Promise<Candidate[]>;
  /** The text of a character, a line, a column, characters over one another, or several lines. */
  read(strokes: Strokes, options?: ReadOptions): Promise<Text>;
  /** Fetches the language model now. Otherwise the first `read`, or the first `context`, waits for it. */
  loadLanguage(): Promise<void>;
  /** Frees the model and ends its worker. */
  release(): Promise<void>;
}
