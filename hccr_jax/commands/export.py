"""`hccr export`."""

import argparse
import json

from hccr_jax.locations import locate
from hccr_jax.recognition.export import export
from hccr_jax.runtime import cache_compilations


def run(arguments: argparse.Namespace) -> None:
    cache_compilations()
    notice = export(arguments.model, arguments.output, arguments.bits, with_features=arguments.with_features)
    size = len(locate(arguments.output).read_bytes())
    record = {"output": arguments.output, "bytes": size, "notice": notice}
    print(json.dumps(record) if arguments.json else f"Wrote {arguments.output} ({size / 1e6:.2f} MB).")
