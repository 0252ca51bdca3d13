"""Builds the drawing pad as a folder of static files, which any web server can host.

    python examples/web/build.py [--model MODEL] [--output FOLDER] [--serve PORT]

It needs npm to fetch onnxruntime-web the first time.
"""

import argparse
import contextlib
import functools
import http.server
import json
import shutil
import subprocess
import sys
from pathlib import Path

import hccr_jax
from hccr_jax.models.shipped import DEFAULT
from hccr_jax.plugins import load_plugin

HERE = Path(__file__).resolve().parent
SERVED = Path(hccr_jax.__file__).parent / "web" / "static"
RUNTIME = HERE / "node_modules" / "onnxruntime-web"

FILES = {
    **{name: HERE / name for name in ("index.html", "main.js", "recognizer.js")},
    **{name: SERVED / name for name in ("language.js", "pad.js", "panel.js", "style.css")},
    "onnxruntime.js": RUNTIME / "dist" / "ort.wasm.bundle.min.mjs",  # Not every server knows .mjs for a script.
    "ort-wasm-simd-threaded.wasm": RUNTIME / "dist" / "ort-wasm-simd-threaded.wasm",
}


def build(model: str, output: Path) -> None:
    install_runtime()
    output.mkdir(parents=True, exist_ok=True)
    if model.lower().endswith(".onnx"):
        (output / "model.onnx").write_bytes(Path(model).read_bytes())
    else:
        hccr_jax.export(model, output / "model.onnx", with_features=True)
    for name, source in FILES.items():
        shutil.copyfile(source, output / name)


def install_runtime() -> None:
    wanted = json.loads((HERE / "package.json").read_bytes())["dependencies"]["onnxruntime-web"]
    installed = RUNTIME / "package.json"
    if installed.exists() and json.loads(installed.read_bytes())["version"] == wanted:
        return
    if not (npm := shutil.which("npm")):
        raise hccr_jax.HccrError("npm is not on the PATH. It fetches onnxruntime-web, and comes with Node.js.")
    subprocess.run([npm, "install", "--no-package-lock", "--ignore-scripts", "--no-audit"], cwd=HERE, check=True)


class Handler(http.server.SimpleHTTPRequestHandler):
    """Python's own handler asks the system for media types, and Windows may call a script plain text."""

    extensions_map = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".wasm": "application/wasm"}


def serve(folder: Path, port: int) -> None:
    with http.server.ThreadingHTTPServer(("127.0.0.1", port), functools.partial(Handler, directory=folder)) as server:
        print(f"Write at http://127.0.0.1:{server.server_port}/ (Ctrl-C stops it)", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--model", default=DEFAULT, help=f"any model, or ONNX with features (default: {DEFAULT})")
    parser.add_argument("--output", type=Path, default=HERE / "dist", help="default: dist, beside this script")
    parser.add_argument("--plugin", action="append", default=[], help="Python code that registers the model's parts")
    parser.add_argument("--serve", type=int, metavar="PORT", help="then serve the folder on this machine, to try it")
    arguments = parser.parse_args()
    try:
        for plugin in arguments.plugin:
            load_plugin(plugin)
        build(arguments.model, arguments.output)
        print(f"Built {arguments.output}. Any web server can host it, and so can --serve 8000.")
        if arguments.serve is not None:
            serve(arguments.output, arguments.serve)
    except (hccr_jax.HccrError, OSError, OverflowError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
