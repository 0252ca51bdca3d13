/// <reference lib="dom" preserve="true" />

export { HccrPad } from "./element.js";
export { load } from "./load.js";
export type * from "./types.js";
