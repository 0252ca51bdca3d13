// The worker's side: it opens the bundle of the first message, and answers each later one from it.

import type { Files } from "./bundle.js";
import { Engine } from "./engine.js";
import type { Reply, Request } from "./remote.js";

const port = globalThis.process?.getBuiltinModule?.("node:worker_threads").parentPort ?? (self as unknown as Worker);
let engine: Engine;

async function answer({ method, values }: Request): Promise<unknown> {
  if (method !== "open") return Reflect.apply(engine[method], engine, values);
  engine = await Engine.open(values[0] as Files);
}

port.addEventListener("message", (event) => {
  const request: Request = (event as MessageEvent).data;
  const reply = (outcome: Omit<Reply, "id">) => port.postMessage({ id: request.id, ...outcome });
  answer(request).then(
    (result) => reply({ result }),
    (error) => reply({ error: error instanceof Error ? error.message : String(error) }),
  );
});
