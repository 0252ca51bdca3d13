// Joins the pad to the server. The picked samples stay in this browser, and go along with each request.

import { words } from "./language.js";
import { Panel, byId, element } from "./panel.js";

const STORAGE_KEY = "hccr_jax.samples.v1";
const EXAMPLE_BYTES = 1.5e6;
const PHOTO_SIDE = 2048;

const panel = new Panel({ recognize, shown, picked });
const { pad } = panel;
let model = { adapts: false, reads: ["ink"] };
let samples = stored();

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
    byId("learnt").textContent += ` ${words("notStored")}`;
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

function showControls() {
  byId("download").disabled = !samples.length && !pad.strokes.length;
  byId("forget").disabled = !samples.length;
  byId("open").disabled = !model.reads.includes("images");
  byId("learnt").textContent = samples.length
    ? words("kept", samples.length, examples().length)
    : words(model.adapts ? "willAdapt" : "willKeep");
}

async function call(route, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, body && post).catch(() => {
    throw new Error(words("noServer"));
  });
  const answer = await response.json().catch(() => ({ error: words("refused", response.status) }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function recognize({ image, strokes }, limits) {
  const character = image ? { image: image.url } : { strokes, examples: examples() };
  return call("recognize", { ...character, ...limits, maps: byId("show-maps").open });
}

function shown({ maps, character }) {
  showControls();
  byId("found").hidden = !character;
  byId("character").replaceChildren(...(character ? [mapCanvas(character.pixels, character.side)] : []));
  byId("maps").replaceChildren(...(maps?.channels ?? []).map((channel) => mapCanvas(channel, maps.side)));
}

function mapCanvas(channel, side) {
  const canvas = Object.assign(element("canvas"), { width: side, height: side });
  const pixels = new ImageData(side, side);
  [...atob(channel)].forEach((level, at) => pixels.data.set([140, 20, 15, level.charCodeAt(0)], 4 * at));
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

function picked(label, strokes) {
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
  reader.addEventListener("error", () => panel.say(words("unreadable", file.name), true));
  reader.readAsDataURL(file);
}

function download() {
  const all = [...samples, ...(pad.strokes.length ? [{ strokes: pad.strokes }] : [])];
  const lines = all.map(({ label, strokes }) => `${JSON.stringify({ label, strokes })}\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "application/x-ndjson" }));
  Object.assign(element("a"), { href, download: "ink.jsonl" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

byId("open").addEventListener("click", () => byId("file").click());
byId("download").addEventListener("click", download);
byId("show-maps").addEventListener("toggle", () => panel.refresh());
byId("forget").addEventListener("click", () => {
  if (!confirm(words("confirmForget", samples.length))) return;
  store([]);
  panel.refresh();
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

try {
  model = await call("model");
  panel.start(model);
} catch (error) {
  panel.say(error.message, true);
}
