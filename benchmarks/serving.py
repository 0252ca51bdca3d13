"""Milliseconds of the server's CPU for the pad's requests, with no kept samples and with as many as it takes.

    python benchmarks/serving.py INK

INK is labelled, and has at least 1,100 samples. Exits with 1 if kept samples double the cost of a stroke.
"""

import argparse
import sys
import time
from typing import Any

import numpy as np

from hccr_jax import Recognizer, load_dataset
from hccr_jax.formats.limits import EXAMPLES
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.web.app import create_app, warm_up

PICKS = 50


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="INK")
    dataset = load_dataset(parser.parse_args().data)
    tune_process()
    cache_compilations()
    warm_up(recognizer := Recognizer.load())
    client = create_app(recognizer).test_client()
    samples = [
        {
            "label": dataset.vocabulary[dataset.labels[at]],
            "strokes": [np.rint(1000 * stroke).astype(int).tolist() for stroke in dataset.strokes(at)],
        }
        for at in np.random.default_rng(0).permutation(len(dataset))[: EXAMPLES + 2 * PICKS]
    ]
    times: dict[str, list[float]] = {}

    def timed(name: str, sample: dict[str, Any], **fields: Any) -> str | None:
        started = time.process_time()
        response = client.post("/api/recognize", json=sample | fields)
        times.setdefault(name, []).append(1e3 * (time.process_time() - started))
        assert response.status_code == 200, response.text
        return response.get_json().get("adaptation")

    key = timed(f"Sending {EXAMPLES:,} samples", samples[0], examples=samples[:EXAMPLES])
    for picked, written in zip(samples[EXAMPLES::2], samples[EXAMPLES + 1 :: 2], strict=True):
        timed(plain := "A character, with no samples", written)
        key = timed("One more pick, in the background", picked, adaptation=key, examples=[picked])
        timed(adapted := "The first character after that pick", written, adaptation=key)
    for name, values in times.items():
        print(f"{name:<36}{np.median(values):.1f} ms")
    return int(np.median(times[adapted]) > 2 * np.median(times[plain]))


if __name__ == "__main__":
    sys.exit(main())
