// The static page: the pad, read by the hccr package in this browser. build.py puts the other files beside this one.

import { load } from "./hccr/index.js";
import { words } from "./language.js";
import { Panel } from "./panel.js";
import { withLanguageLater } from "./suggestions.js";

let model;
let warnings = [];
const panel = new Panel({
  read: async (limits) => ({ choices: await panel.writer.choices(model, limits), warnings }),
});

function languageLoaded(error) {
  const isNews = !error || !warnings.length; // Each answer tries again, so a failure must not ask for another.
  warnings = error ? [words("noLanguage")] : [];
  if (isNews) panel.refreshWhenIdle();
}

async function start() {
  try {
    const loaded = await load();
    model = withLanguageLater(loaded, languageLoaded);
    panel.start({ ...loaded, classes: loaded.vocabulary.length });
  } catch (error) {
    panel.complain(words("notLoaded", error.message), start);
  }
}

start();
