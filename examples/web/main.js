// The static page: the pad, read by a model that runs in this browser. build.py puts the other files beside this one.

import { words } from "./language.js";
import * as runtime from "./onnxruntime.js";
import { Panel } from "./panel.js";
import { load } from "./recognizer.js";

let model;
const panel = new Panel({
  recognize: async ({ strokes }, limits) => ({ candidates: await model.recognize(strokes, limits) }),
});

try {
  model = await load(new URL("model.onnx", import.meta.url), { runtime });
  panel.start({ ...model, classes: model.vocabulary.length });
} catch (error) {
  panel.say(words("notLoaded", error.message), true);
}
