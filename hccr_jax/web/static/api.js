// Calls to `hccr serve`.

import { words } from "./language.js";
import { NoAnswer } from "./panel.js";

const TIMEOUT_MILLISECONDS = 60_000;
const GATEWAY_STATUSES = [502, 503, 504]; // From a proxy whose server is down.

/** The route's answer. With a body it is a POST. A refusal is thrown as an error that has the `status`. */
export async function call(route, body, signal) {
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), TIMEOUT_MILLISECONDS);
  if (signal?.aborted) request.abort();
  signal?.addEventListener("abort", () => request.abort());
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response, text;
  try {
    response = await fetch(`api/${route}`, { ...post, signal: request.signal });
    text = await response.text();
  } catch {
    throw new NoAnswer(words("noServer"));
  } finally {
    clearTimeout(timer);
  }
  const { ok, status, headers } = response;
  if (GATEWAY_STATUSES.includes(status)) throw new NoAnswer(words("noServer"));
  const answer = headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (ok && answer) return answer;
  throw Object.assign(new Error((status === 400 && answer?.error) || words("serverFailed")), { status, answer });
}

/**
 * The server's adaptation to the kept samples. Each sample is sent once, and a stroke carries only the adaptation's key.
 * No stroke waits for an update: it is read with the adaptation so far, and `onUpdate(error)` tells when to read again.
 */
export class Adaptation {
  #key;
  #workingKey;
  #sent = []; // The samples that the key stands for.
  #wanted = [];
  #updating = false;
  #most;
  #onUpdate;

  constructor(most, onUpdate) {
    [this.#most, this.#onUpdate] = [most, onUpdate];
  }

  /** Adapts to the newest of these samples, as many as the server takes. They come oldest first. */
  async update(samples = this.#wanted) {
    this.#wanted = samples;
    if (this.#updating) return;
    const kept = new Set(samples);
    if (!this.#sent.every((sample) => kept.has(sample))) this.#forget(); // A deleted sample stops counting at once.
    const added = samples.slice(samples.indexOf(this.#sent[this.#sent.length - 1]) + 1).slice(-this.#most);
    if (!added.length) return;
    let failure;
    this.#updating = true;
    const [adaptation, sent] = [this.#key, [...this.#sent, ...added]];
    try {
      const fields = { strokes: added[0].strokes, top: 1, adaptation, ...examplesField(added) };
      this.#key = (await call("recognize", fields)).adaptation;
      this.#sent = sent;
    } catch (error) {
      failure = error;
    }
    this.#updating = false;
    if (failure?.status === 404 && adaptation) this.#forget();
    else if (failure) return this.#onUpdate(failure);
    this.update();
    this.#onUpdate();
  }

  /** The answer of a route, "recognize" or "read", for these strokes. */
  async call(route, fields, signal) {
    const adaptation = this.#key;
    try {
      const answer = await call(route, { ...fields, layout: "points", adaptation }, signal);
      this.#workingKey = adaptation;
      return answer;
    } catch (error) {
      if (error.status !== 404 || !adaptation) throw error;
    }
    // A key that has worked has expired, and is renewed in the background. One that never has may be from another of
    // the server's processes, so this stroke carries the samples.
    const sent = adaptation === this.#workingKey ? [] : this.#wanted.slice(-this.#most);
    this.#forget();
    try {
      const answer = await call(route, { ...fields, ...examplesField(sent) }, signal);
      if (sent.length) [this.#key, this.#sent] = [answer.adaptation, sent];
      return answer;
    } finally {
      this.update();
    }
  }

  #forget() {
    [this.#key, this.#workingKey, this.#sent] = [undefined, undefined, []];
  }
}

function examplesField(samples) {
  return { examples: samples.map(({ label, strokes }) => ({ label, strokes })), layout: "points" };
}
