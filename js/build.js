// Builds the package in dist/: the scripts, ONNX Runtime, the types, and the bundle of `ink-free`.
//
//   node build.js                         All of it.
//   node build.js --scripts-only FOLDER   Only the scripts and ONNX Runtime, in a folder of your choice.

import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const ROOT = join(HERE, "..");
const RUNTIME = join(HERE, "node_modules", "onnxruntime-web", "dist");
const [RUNTIME_SCRIPT, WASM] = ["ort.wasm.bundle.min.mjs", "ort-wasm-simd-threaded.wasm"];
const EXPORT = "import sys, hccr_jax.recognition.bundle as bundle; bundle.export_bundle('ink-free', sys.argv[1])";
const HAS_PACKAGES = "import sys, importlib.util as u; sys.exit(not all(map(u.find_spec, ['flax', 'grain', 'onnx'])))";

async function buildScripts(folder) {
  await build({
    absWorkingDir: HERE,
    entryPoints: ["src/index.ts", "src/worker.ts", "src/engine.ts"],
    outdir: folder,
    bundle: true,
    format: "esm",
    target: "es2022",
    charset: "utf8",
    loader: { ".css": "text" },
    plugins: [{ name: "own files", setup: keepApart }],
    logLevel: "warning",
  });
  const runtime = join(folder, "onnxruntime-web");
  mkdirSync(runtime, { recursive: true });
  // Not every server knows .mjs for a script. The script also names itself, and a bundler looks for that file.
  const script = readFileSync(join(RUNTIME, RUNTIME_SCRIPT), "utf8").replace(/\/\/# sourceMappingURL=.*/, "");
  writeFileSync(join(runtime, "ort.js"), script.replaceAll(RUNTIME_SCRIPT, "ort.js"));
  copyFileSync(join(RUNTIME, WASM), join(runtime, WASM));
  const licences = [join(ROOT, "LICENSE"), join(HERE, "node_modules", "fflate", "LICENSE")];
  const [own, fflate] = licences.map((file) => readFileSync(file, "utf8"));
  const microsoft = own.replace(/Copyright .*/, "Copyright (c) Microsoft Corporation");
  const parts = { "hccr (model/TERMS.md has the terms of the models)": own, fflate, "ONNX Runtime": microsoft };
  writeFileSync(join(folder, "LICENSES.txt"), Object.entries(parts).flat().join("\n\n"));
}

/** A page that runs the model in a worker then never fetches the engine or the runtime on its own thread. */
function keepApart(builder) {
  builder.onResolve({ filter: /^\.\/engine\.js$/ }, ({ path }) => ({ path, external: true }));
  builder.onResolve({ filter: /^onnxruntime-web/ }, () => ({ path: "./onnxruntime-web/ort.js", external: true }));
}

/** It uses the Python on the PATH if that has hccr_jax's dependencies, and otherwise the repository's own. */
function buildBundle(folder) {
  const python = ["python3", "python"].find((name) => spawnSync(name, ["-c", HAS_PACKAGES]).status === 0);
  run(...(python ? [python] : ["bash", join(ROOT, "run"), "python"]), "-c", EXPORT, folder);
}

function run(program, ...words) {
  const { status, error } = spawnSync(program, words, { cwd: ROOT, stdio: ["ignore", 2, 2] });
  if (status === 0) return;
  console.error(`error: ${program} failed${error ? ` (${error.message})` : ""}.`);
  process.exit(1);
}

const { values } = parseArgs({ options: { "scripts-only": { type: "string" } } });
if (values["scripts-only"]) {
  await buildScripts(resolve(values["scripts-only"]));
} else {
  const dist = join(HERE, "dist");
  rmSync(dist, { recursive: true, force: true });
  await buildScripts(dist);
  const tsc = join(HERE, "node_modules", "typescript", "bin", "tsc");
  run(process.execPath, tsc, "--project", HERE, "--noEmit", "false", "--emitDeclarationOnly");
  buildBundle(join(dist, "model"));
}
