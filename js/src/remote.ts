// An engine in a worker of its own, in a browser or in Node.

import type { Files } from "./bundle.js";
import type { Engine } from "./engine.js";

export type Remote = Pick<Engine, keyof Engine>;

export interface Request {
  id: number;
  method: keyof Engine | "open";
  values: unknown[];
}

export interface Reply {
  id: number;
  result?: unknown;
  error?: string;
}

/** `ref` and `unref` are Node's. An idle worker must not keep the process alive. */
interface Thread {
  postMessage(request: Request): void;
  terminate(): unknown;
  ref?(): void;
  unref?(): void;
}

export const RELEASED = "The model has been released.";

const nodeThreads = globalThis.process?.getBuiltinModule?.("node:worker_threads");

export const hasWorkers = Boolean(nodeThreads ?? globalThis.Worker);

export async function openRemote(files: Files): Promise<Remote> {
  const waiting = new Map<number, (reply: Reply) => void>();
  let count = 0;
  let ended: string | undefined;

  const end = (error: string) => {
    ended ??= error;
    thread.terminate();
    for (const [id, settle] of waiting) settle({ id, error });
  };
  const thread = started(
    (reply) => waiting.get(reply.id)?.(reply),
    (message) => end(`The model's worker failed (${message}).`),
  );
  const call = <Result>(method: Request["method"], ...values: unknown[]) =>
    new Promise<Result>((resolve, reject) => {
      if (ended) throw new Error(ended);
      thread.postMessage({ id: ++count, method, values });
      thread.ref?.();
      waiting.set(count, ({ id, result, error }) => {
        waiting.delete(id);
        if (!waiting.size && !ended) thread.unref?.();
        if (error === undefined) resolve(result as Result);
        else reject(new Error(error));
      });
    });

  await call("open", files).catch((error) => {
    end(error.message);
    throw error;
  });
  return {
    about: () => call("about"),
    recognize: (ink, settings) => call("recognize", ink, settings),
    read: (ink, settings) => call("read", ink, settings),
    loadLanguage: () => call("loadLanguage"),
    release: async () => end(RELEASED),
  };
}

function started(onReply: (reply: Reply) => void, onFailure: (message: string) => void): Thread {
  const here = import.meta.url; // By this name, a bundler does not take the script below for a file to copy.
  if (nodeThreads) {
    const worker = new nodeThreads.Worker(new URL("./worker.js", here), { execArgv: [] });
    return worker.on("message", onReply).on("error", (error) => onFailure(error.message));
  }
  // A worker's script must be of the page's own origin, but it may import one from another, such as a CDN.
  const importing = () =>
    new Blob([`import ${JSON.stringify(new URL("./worker.js", here))};`], { type: "text/javascript" });
  const worker =
    /^https?:/.test(here) && new URL(here).origin !== location.origin
      ? new Worker(URL.createObjectURL(importing()), { type: "module" })
      : new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  worker.addEventListener("message", ({ data }) => onReply(data));
  worker.addEventListener("error", ({ message }) => onFailure(message || "its script cannot be loaded"));
  return worker;
}
