// Joins the pad to the server. The picked samples stay in this browser, and go along with each request.

import { Pad } from "./pad.js";

const STORAGE_KEY = "hccr_jax.samples.v1";
const EXAMPLE_BYTES = 1.5e6;
const PHOTO_SIDE = 2048;

const byId = (id) => document.getElementById(id);
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

const pad = new Pad(byId("pad"), recognize);
let model = { adapts: false, reads: ["ink"] };
let samples = stored();
let latest = 0;

function stored() {
  try {
    const value = JSON.parse(localStorage.getItem(STORAGE_KEY));
    return Array.isArray(value) ? value : [];
  } catch {
    return [];
  }
}

function store(changed) {
  samples = changed;
  showControls();
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(samples));
  } catch {
    byId("learnt").textContent += " The browser cannot store them: download them before you leave.";
  }
}

// The newest samples that were picked under this model or its earlier weights, as many as a request can carry.
function examples() {
  const chosen = [];
  let bytes = 0;
  for (const { label, strokes, model: madeWith } of samples.toReversed()) {
    if (madeWith !== model.id && !model.earlier_ids?.includes(madeWith)) continue;
    bytes += JSON.stringify(strokes).length;
    if (!model.adapts || chosen.length === model.most_examples || bytes > EXAMPLE_BYTES) break;
    chosen.push({ label, strokes });
  }
  return chosen;
}

function say(message, isError = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("error", isError);
}

function showControls() {
  byId("undo").disabled = byId("clear").disabled = !pad.strokes.length && !pad.image;
  byId("download").disabled = !samples.length && !pad.strokes.length;
  byId("forget").disabled = !samples.length;
  byId("open").disabled = !model.reads.includes("images");
  byId("learnt").textContent = samples.length
    ? `${samples.length} sample(s) kept in this browser; adapting to ${examples().length}.`
    : `Picking a candidate keeps the sample in this browser${model.adapts ? ", and adapts to your hand" : ""}.`;
}

async function call(route, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, body && post).catch(() => {
    throw new Error("The server does not answer. Is hccr serve still running?");
  });
  const answer = await response.json().catch(() => ({ error: `The server refused (status ${response.status}).` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

async function recognize() {
  const mine = ++latest;
  showControls();
  if (!pad.strokes.length && !pad.image) {
    show({ candidates: [] });
    return say(model.reads.includes("images") ? "Write a character, or drop or paste an image." : "Write a character.");
  }
  const character = pad.image ? { image: pad.image.url } : { strokes: pad.strokes, examples: examples() };
  try {
    const answer = await call("recognize", { ...character, maps: byId("show-maps").open });
    if (mine !== latest) return; // A later stroke has overtaken it.
    show(answer);
    say("Pick the one you meant.");
  } catch (error) {
    if (mine !== latest) return;
    show({ candidates: [] });
    say(error.message, true);
  }
}

function show({ candidates, maps }) {
  byId("candidates").replaceChildren(
    ...candidates.map(({ text, score }) => {
      const button = element("button");
      button.append(element("b", text), element("small", score < 0.005 ? "<1%" : `${Math.round(100 * score)}%`));
      button.addEventListener("click", () => pick(text));
      return button;
    }),
  );
  byId("maps").replaceChildren(...(maps?.channels ?? []).map((channel) => mapCanvas(channel, maps.side)));
}

function mapCanvas(channel, side) {
  const canvas = Object.assign(element("canvas"), { width: side, height: side });
  const pixels = new ImageData(side, side);
  [...atob(channel)].forEach((level, at) => pixels.data.set([140, 20, 15, level.charCodeAt(0)], 4 * at));
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

function pick(label) {
  const { strokes } = pad;
  byId("text").value += label;
  pad.clear();
  if (strokes.length) store([...samples, { label, strokes, model: model.id }]);
}

async function openImage(file) {
  if (!file) return;
  const picture = await createImageBitmap(file).catch(() => null);
  const scale = picture ? PHOTO_SIDE / Math.max(picture.width, picture.height) : 1;
  if (scale < 1) {
    // A photo is reduced here, as the server would do, so that it fits in a request.
    const canvas = Object.assign(element("canvas"), { width: picture.width * scale, height: picture.height * scale });
    const pen = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" });
    pen.drawImage(picture, 0, 0, canvas.width, canvas.height);
    return pad.show(canvas.toDataURL(file.type === "image/jpeg" ? file.type : "image/png"), picture);
  }
  const reader = new FileReader();
  reader.addEventListener("load", () => pad.show(reader.result, picture));
  reader.addEventListener("error", () => say(`${file.name} cannot be read.`, true));
  reader.readAsDataURL(file);
}

function download() {
  const all = [...samples, ...(pad.strokes.length ? [{ strokes: pad.strokes }] : [])];
  const lines = all.map(({ label, strokes }) => `${JSON.stringify({ label, strokes })}\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "application/x-ndjson" }));
  Object.assign(element("a"), { href, download: "ink.jsonl" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

byId("undo").addEventListener("click", () => pad.undo());
byId("clear").addEventListener("click", () => pad.clear());
byId("open").addEventListener("click", () => byId("file").click());
byId("download").addEventListener("click", download);
byId("show-maps").addEventListener("toggle", recognize);
byId("forget").addEventListener("click", () => {
  if (!confirm(`Delete the ${samples.length} sample(s) kept in this browser?`)) return;
  store([]);
  recognize();
});
byId("file").addEventListener("change", async ({ target }) => {
  await openImage(target.files[0]);
  target.value = "";
});
addEventListener("storage", () => {
  samples = stored(); // Another tab has picked one.
  showControls();
});
addEventListener("paste", (event) => openImage(event.clipboardData.files[0]));
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    pad.canvas.classList.toggle("dropping", name === "dragover");
    if (name === "drop") openImage(event.dataTransfer.files[0]);
  });
}
addEventListener("keydown", (event) => {
  if (event.target === byId("text")) return;
  if (event.key === "Escape") pad.clear();
  if (event.key === "z" && (event.ctrlKey || event.metaKey)) pad.undo();
});

try {
  model = await call("model");
  byId("about").textContent = `${model.classes.toLocaleString("en")} characters`;
  byId("notice").textContent = model.notice;
  recognize();
} catch (error) {
  say(error.message, true);
}
