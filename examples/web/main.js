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
  // ONNX Runtime cannot start twice in one page. The text and the strokes outlast the reload.
  panel.complain(words("notLoaded", error.message), () => location.reload());
}
