// The served page: joins the pad to the server, and to the samples that are kept in this browser.

import { Adaptation, call } from "./api.js";
import { element } from "./buttons.js";
import { Files } from "./files.js";
import { words } from "./language.js";
import { Pad } from "./pad.js";
import { byId, download, NoAnswer, Panel, RETRY_MILLISECONDS } from "./panel.js";
import { inkCanvas, mapCanvas } from "./pictures.js";
import { Samples } from "./samples.js";
import { readingsOf } from "./suggestions.js";

customElements.define("hccr-pad", Pad);

const panel = new Panel({ read, shown, changed });
const { pad } = panel;
const samples = new Samples(samplesChanged);
const tiles = new WeakMap();
const sampleOf = new WeakMap(); // By character.
let model, adaptation, files;
let waitingFile; // One that was opened before the model was known.

function start(answer) {
  model = answer;
  adaptation = new Adaptation(model.most_examples, adapted);
  files = new Files(pad, model);
  byId("open").disabled = !model.reads.includes("images");
  samplesChanged();
  panel.start(model);
  open(waitingFile);
}

async function read(limits, signal) {
  const maps = byId("show-maps").open;
  const { image, strokes } = pad;
  if (image) {
    const answer = await call(
      "recognize",
      { image: image.url, ...limits, context: panel.writer.context, maps },
      signal,
    );
    return { ...answer, choices: readingsOf(answer.candidates).map((character) => ({ characters: [character] })) };
  }
  let [line, whole] = [{}, {}]; // The server's answers for all the ink.
  const server = {
    completes: model.completes,
    async read(_, options) {
      line = await adaptation.call("read", { strokes, ...options }, signal);
      return line;
    },
    async recognize(ink, options) {
      const answer = await adaptation.call(
        "recognize",
        { strokes: ink, ...options, maps: maps && !options.partial },
        signal,
      );
      if (!options.partial) whole = answer;
      return answer.candidates;
    },
  };
  const choices = await panel.writer.choices(server, limits);
  return { choices, maps: whole.maps, warnings: (choices[0].characters.length > 1 ? line : whole).warnings };
}

function shown({ maps, character }) {
  byId("found").hidden = !character;
  byId("character").replaceChildren(...(character ? [mapCanvas(character.pixels, character.side)] : []));
  byId("maps").replaceChildren(...(maps?.channels ?? []).map((channel) => mapCanvas(channel, maps.side)));
}

// A sample is kept of each character that the writer has chosen, for as long as it is not taken back or swapped.
function changed(old, added) {
  const dropped = old.flatMap((character) => sampleOf.get(character) ?? []);
  if (dropped.length) samples.remove(...dropped);
  for (const character of added.filter(({ chosen, ink }) => chosen && ink)) {
    sampleOf.set(character, { label: character.text, strokes: character.ink, model: model.id });
    samples.add(sampleOf.get(character));
  }
}

function adapted(error) {
  byId("not-adapted").hidden = !error;
  if (error instanceof NoAnswer) setTimeout(() => adaptation.update(), RETRY_MILLISECONDS);
  if (!error) panel.refreshWhenIdle();
}

function samplesChanged() {
  // A sample that was picked under another model may have a label that this one lacks.
  const ids = model?.adapts ? [model.id, ...model.earlier_ids] : [];
  const examples = samples.all.filter((sample) => ids.includes(sample.model));
  const [count, unsaved] = [samples.all.length, samples.unsaved.length];
  byId("not-adapted").hidden = true;
  adaptation?.update(examples);
  byId("learnt").textContent = count
    ? words("kept", count - unsaved, Math.min(examples.length, model?.most_examples ?? 0))
    : words(model?.adapts ? "willAdapt" : "willKeep");
  byId("not-stored").textContent = unsaved ? words("notStored", unsaved) : "";
  byId("forget").disabled = byId("show-samples").hidden = !count;
  showDownload();
  showSamples();
}

function showDownload() {
  byId("download").disabled = !samples.all.length && !pad.strokes.length;
}

function showSamples() {
  const list = byId("samples");
  const focused = [...list.querySelectorAll("button")].indexOf(document.activeElement);
  list.replaceChildren(...(byId("show-samples").open ? samples.all.map(tile).reverse() : []));
  if (focused < 0) return;
  const next = list.children[focused] ?? list.lastElementChild;
  (next?.querySelector("button") ?? pad).focus({ preventScroll: true });
}

function tile(sample) {
  if (tiles.has(sample)) return tiles.get(sample);
  const [item, button] = [element("li"), element("button", "×")];
  button.title = words("deleteSample", sample.label);
  button.setAttribute("aria-label", button.title);
  button.addEventListener("click", () => {
    samples.remove(sample);
    pad.addUndoStep(() => samples.add(sample));
  });
  item.append(inkCanvas(sample.strokes, 96, 4), element("b", sample.label), button);
  tiles.set(sample, item);
  return item;
}

function open(file) {
  if (!model) waitingFile = file;
  else if (file) files.open(file);
}

function downloadInk() {
  const all = [...samples.all, ...(pad.strokes.length ? [{ strokes: pad.strokes }] : [])];
  const lines = all.map(({ label, strokes }) => `${JSON.stringify({ label, strokes })}\n`);
  download("ink.jsonl", lines.join(""), "application/x-ndjson");
}

pad.addEventListener("change", showDownload);
byId("open").addEventListener("click", () => byId("file").click());
byId("download").addEventListener("click", downloadInk);
byId("show-maps").addEventListener("toggle", () => panel.refreshWhenIdle());
byId("show-samples").addEventListener("toggle", showSamples);
byId("forget").addEventListener("click", () => {
  if (!confirm(words("confirmForget", samples.all.length))) return;
  samples.remove(...samples.all);
  panel.refresh();
});
byId("file").addEventListener("change", ({ target }) => {
  open(target.files[0]);
  target.value = "";
});
addEventListener("paste", (event) => open(event.clipboardData.files[0]));
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    pad.classList.toggle("dropping", name === "dragover");
    if (name === "drop") open(event.dataTransfer.files[0]);
  });
}

samplesChanged();
panel.run(
  (signal) => call("model", undefined, signal).catch(({ message }) => Promise.reject(new NoAnswer(message))),
  start,
);
