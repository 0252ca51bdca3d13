"""Builds the drawing pad as a folder of static files, which any web server can host.

    python examples/web/build.py [--model MODEL] [--output FOLDER] [--serve PORT]

It builds the package in js/, so it needs Node.js and npm.
"""

import argparse
import contextlib
import functools
import http.server
import shutil
import subprocess
import sys
from pathlib import Path

import hccr_jax
from hccr_jax.models.shipped import DEFAULT
from hccr_jax.plugins import load_plugin
from hccr_jax.recognition.bundle import export_bundle

HERE = Path(__file__).resolve().parent
SERVED = Path(hccr_jax.__file__).parent / "web" / "static"
PACKAGE = HERE.parent.parent / "js"

SHARED = ["buttons.js", "field.js", "language.js", "panel.js", "suggestions.js", "transcript.js", "writer.js"]
FILES = [HERE / "index.html", HERE / "main.js", *(SERVED / name for name in [*SHARED, "style.css", "writer.css"])]


def build(model: str, output: Path) -> None:
    if not (npm := shutil.which("npm")):
        raise hccr_jax.HccrError("npm is not on the PATH. It builds the JavaScript, and comes with Node.js.")
    if subprocess.run([npm, "ls"], cwd=PACKAGE, capture_output=True).returncode:
        subprocess.run([npm, "ci", "--ignore-scripts", "--no-audit"], cwd=PACKAGE, check=True)
    export_bundle(model, output / "hccr" / "model")
    subprocess.run(["node", PACKAGE / "build.js", "--scripts-only", output / "hccr"], check=True)
    for source in FILES:
        shutil.copyfile(source, output / source.name)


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
    parser.add_argument("--model", default=DEFAULT, help=f"any model that reads ink (default: {DEFAULT})")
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
