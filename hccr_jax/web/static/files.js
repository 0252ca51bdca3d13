// Opens a file on the pad. The pad keeps what it has until the server has read the file.

import { call } from "./api.js";
import { words } from "./language.js";
import { preview, reduced } from "./pictures.js";

const PHOTO_SIDE = 2048;
const OTHER_FIELDS_BYTES = 2 ** 16;

// From the server's messages, which are for programmers and in English, to the page's words.
const CAUSES = [
  [/holds [\d,]+ characters/, "fileSeveral"],
  [/blank/, "fileBlank"],
  [/compressed/, "filePacked"],
  [/over the limit/, "fileTooLarge"],
  [/but the model reads/, "fileWrongKind"],
];

/** `mostBytes` is the server's limit on a request. */
export function openFile(panel, file, mostBytes) {
  const mostFileBytes = 0.75 * (mostBytes - OTHER_FIELDS_BYTES); // Base64 adds a third.
  const read = async (signal) => {
    const picture = await createImageBitmap(file).catch(() => null);
    // A photo is reduced here, as the server would do, so that it fits in a request.
    const reduce = picture && (Math.max(picture.width, picture.height) > PHOTO_SIDE || file.size > mostFileBytes);
    const sent = reduce ? await encoded(reduced(picture, PHOTO_SIDE), file.type) : file;
    if (sent.size > mostFileBytes) throw Object.assign(new Error(), { overLimit: true });
    const url = await dataUrl(sent);
    return { url, picture: preview(picture, await call("recognize", { image: url, top: 1 }, signal)) };
  };
  const failed = ({ overLimit, status, message }) => {
    const megabytes = [Math.ceil(file.size / 1e5) / 10, Math.floor(mostFileBytes / 1e5) / 10];
    if (overLimit) return panel.refresh(words("fileOverLimit", file.name, ...megabytes));
    const cause = status === 413 ? "fileTooLarge" : CAUSES.find(([pattern]) => pattern.test(message))?.[1];
    panel.refresh(status >= 500 ? message : words(cause ?? "fileUnreadable", file.name));
  };
  panel.run(read, (image) => panel.pad.show(image), failed);
}

function encoded(canvas, type) {
  return new Promise((resolve) => canvas.toBlob(resolve, type === "image/jpeg" ? type : "image/png"));
}

function dataUrl(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.addEventListener("load", () => resolve(reader.result));
    reader.addEventListener("error", () => reject(reader.error));
    reader.readAsDataURL(blob);
  });
}
