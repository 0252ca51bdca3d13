"""`hccr export`."""

import argparse
import json

from hccr_jax.errors import HccrError
from hccr_jax.locations import locate
from hccr_jax.recognition.bundle import export_bundle
from hccr_jax.recognition.export import export
from hccr_jax.runtime import cache_compilations

_MODELS = (".onnx", ".npz")


def run(arguments: argparse.Namespace) -> None:
    cache_compilations()
    parts = {"segmenter": arguments.segmenter, "language_model": arguments.language_model}
    if arguments.bundle:
        notice = export_bundle(arguments.model, arguments.output, arguments.bits, **parts)
        size = sum(len(path.read_bytes()) for path in locate(arguments.output).iterdir() if path.suffix in _MODELS)
    elif any(parts.values()):
        raise HccrError("--segmenter and --language-model go only with --bundle.")
    else:
        notice = export(arguments.model, arguments.output, arguments.bits, with_features=arguments.with_features)
        size = len(locate(arguments.output).read_bytes())
    record = {"output": arguments.output, "bytes": size, "notice": notice}
    print(json.dumps(record) if arguments.json else f"Wrote {arguments.output} ({size / 1e6:.2f} MB).")
