"""`hccr build-language`."""

import argparse
import json

from hccr_jax import outputs
from hccr_jax.formats.limits import TEXT_BYTES, check_limit
from hccr_jax.locations import locate
from hccr_jax.text.decoding import read_text
from hccr_jax.text.estimation import estimate


def run(arguments: argparse.Namespace) -> None:
    output, paths = locate(arguments.output), list(map(locate, arguments.files))
    outputs.check_replaceable(output, outputs.LANGUAGE)
    files = [file for path in paths for file in (sorted(path.rglob("*.txt")) if path.is_dir() else [path])]
    check_limit(sum(file.stat().st_size for file in files if file.exists()), TEXT_BYTES, "bytes", "The text")
    model = estimate("\n".join(map(read_text, files)))
    output.parent.mkdir(parents=True, exist_ok=True)
    model.save(output)
    characters, grams = int(model.counts.sum()), sum(len(table.grams) for table in model.tables)
    if arguments.json:
        print(json.dumps({"output": arguments.output, "characters": characters, "grams": grams}))
    else:
        print(f"Wrote {arguments.output}: {grams:,} n-grams from {characters:,} characters.")
