// Canvases that show ink, the server's maps, and the files that are opened.

import { drawStrokes, SIDE } from "./pad.js";

function blankCanvas(width, height = width) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  return [canvas, Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" })];
}

/** The box of some strokes, with a margin. */
function frameOf(strokes) {
  const points = strokes.flat();
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((extreme) => points.reduce((far, xy) => extreme(far, xy[axis]), points[0]?.[axis] ?? 0)),
  );
  const margin = 0.06 * Math.max(right - left, bottom - top) || 1;
  return {
    left: left - margin,
    top: top - margin,
    width: right - left + 2 * margin,
    height: bottom - top + 2 * margin,
  };
}

/** Strokes in any unit, on a canvas whose longer side has this many pixels. */
export function inkCanvas(strokes, side, lineWidth) {
  const { left, top, width, height } = frameOf(strokes);
  const scale = side / Math.max(width, height);
  const [canvas, context] = blankCanvas(Math.round(width * scale), Math.round(height * scale));
  drawStrokes(
    context,
    strokes.map((stroke) => stroke.map(([x, y]) => [(x - left) * scale, (y - top) * scale])),
    lineWidth,
  );
  return canvas;
}

/** A picture of a page of ink, with its frame in the ink's own coordinates. */
export function inkPicture(strokes) {
  return { ...frameOf(strokes), url: inkCanvas(strokes, 2 * SIDE, 4).toDataURL() };
}

/** A map from the server: base64 of one byte for each cell. */
export function mapCanvas(channel, side) {
  const [canvas, context] = blankCanvas(side);
  const pixels = new ImageData(side, side);
  for (const [at, level] of [...atob(channel)].entries()) pixels.data.set([140, 20, 15, level.charCodeAt(0)], 4 * at);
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
  if (strokes) return inkCanvas(strokes, SIDE, 20);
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
