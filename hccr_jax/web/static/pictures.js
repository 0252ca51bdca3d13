// Canvases that show ink, the server's maps, and the files that are opened.

import { SIDE, drawStrokes } from "./pad.js";

function blankCanvas(width, height = width) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  return [canvas, Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" })];
}

/** Strokes in the pad's units, on a canvas of this many pixels. */
export function inkCanvas(strokes, side, lineWidth) {
  const [canvas, context] = blankCanvas(side);
  context.scale(side / SIDE, side / SIDE);
  drawStrokes(context, strokes, lineWidth);
  return canvas;
}

/** A map from the server: base64 of one byte for each cell. */
export function mapCanvas(channel, side) {
  const [canvas, context] = blankCanvas(side);
  const pixels = new ImageData(side, side);
  [...atob(channel)].forEach((level, at) => pixels.data.set([140, 20, 15, level.charCodeAt(0)], 4 * at));
  context.putImageData(pixels, 0, 0);
  return canvas;
}

/** The picture, reduced to at most this side. */
export function reduced(picture, side) {
  const scale = Math.min(1, side / Math.max(picture.width, picture.height));
  const [canvas, context] = blankCanvas(Math.ceil(picture.width * scale), Math.ceil(picture.height * scale));
  context.drawImage(picture, 0, 0, canvas.width, canvas.height);
  return canvas;
}

/** What the pad shows for a file: its `picture` if the browser could decode one, or else what the server read in it. */
export function preview(picture, { character, strokes }) {
  if (strokes) return inkCanvas(strokes.map((stroke) => stroke.map((xy) => xy.map((at) => (0.1 + 0.8 * at) * SIDE))), SIDE);
  if (!picture) return mapCanvas(character.pixels, character.side);
  const canvas = reduced(picture, SIDE);
  const context = canvas.getContext("2d");
  const { data } = context.getImageData(0, 0, canvas.width, canvas.height);
  let lightness = 0;
  for (let at = 0; at < data.length; at += 4) lightness += data[at + 3] * (data[at + 1] - 128);
  Object.assign(context, { globalCompositeOperation: "destination-over", fillStyle: lightness > 0 ? "#333" : "#fff" });
  context.fillRect(0, 0, canvas.width, canvas.height); // It shows only where the picture is transparent.
  return canvas;
}
