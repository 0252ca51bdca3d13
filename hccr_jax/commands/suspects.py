"""`hccr suspects`."""

import argparse
import json

from hccr_jax.experiments.suspects import find_suspects
from hccr_jax.locations import locate
from hccr_jax.runtime import cache_compilations


def run(arguments: argparse.Namespace) -> None:
    cache_compilations()
    suspects = find_suspects(arguments.workdir)
    folder = locate(arguments.output or arguments.workdir)
    suspects.write(folder)
    if arguments.json:
        for row in suspects.rows:
            print(json.dumps(row, ensure_ascii=False))
        return
    print(f"{len(suspects.rows):,} of {len(suspects.dataset):,} training samples look mislabelled.")
    if planted := suspects.planted:
        print(f"Against data.label_noise: precision {planted['precision']:.1%}, recall {planted['recall']:.1%}.")
    print(f"See {folder / 'suspects.csv'} and {folder / 'suspects.png'}.")
