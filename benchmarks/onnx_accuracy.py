"""How closely a model's ONNX file with features follows `Recognizer`, how large it is, and what 8 bits cost.

    python benchmarks/onnx_accuracy.py LABELLED_INK [--model MODEL] [--samples 5000]

A shipped model has 8 bits already, so only the workdir that it came from shows their cost.
Exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from hccr_jax import Recognizer, export, load_dataset
from hccr_jax.kernels.onnx_runtime import onnxruntime
from hccr_jax.runtime import cache_compilations

LEAST_AGREEMENT, MOST_MEGABYTES, MOST_POINTS_LOST = 0.995, 8, 0.1


def first_candidates(path: Path, characters: list[list[np.ndarray]]) -> np.ndarray:
    """In ONNX Runtime alone, from raw points."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    vocabulary, texts = json.loads(session.get_modelmeta().custom_metadata_map["vocabulary"]), []
    for strokes in characters:
        points = np.concatenate([np.column_stack([stroke, np.arange(len(stroke)) == 0]) for stroke in strokes])
        texts.append(vocabulary[session.run(None, {"points": points.astype(np.float32)})[0].argmax()])
    return np.array(texts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="LABELLED_INK")
    parser.add_argument("--model", default="online")
    parser.add_argument("--samples", type=int, default=5000, help="drawn at random; 0 is all")
    arguments = parser.parse_args()
    cache_compilations()
    dataset, rng = load_dataset(arguments.data), np.random.default_rng(0)
    ids = rng.permutation(len(dataset))[: arguments.samples or None]
    labels = np.array([*dataset.vocabulary, ""])[dataset.labels[ids]]
    # Each character gets a unit and a place of its own.
    frames = zip(ids, 10 ** rng.uniform(-3, 5, len(ids)), rng.uniform(-10, 10, (len(ids), 2)), strict=True)
    characters = [[unit * (stroke + offset) for stroke in dataset.strokes(at)] for at, unit, offset in frames]

    ours = np.array([found.text for (found,) in Recognizer.load(arguments.model).recognize_batch(characters, top=1)])
    print(f"Recognizer: top-1 {np.mean(ours == labels):.2%} of {len(ids):,} samples")
    right, agreement, megabytes = {}, {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for bits in (32, 8):
            export(arguments.model, path := Path(folder, f"{bits}.onnx"), bits, with_features=True)
            texts, megabytes[bits] = first_candidates(path, characters), path.stat().st_size / 1e6
            right[bits], agreement[bits] = np.mean(texts == labels), np.mean(texts == ours)
            print(
                f"ONNX, {bits} bits: {megabytes[bits]:.2f} MB, top-1 {right[bits]:.2%}, "
                f"the same first candidate for {agreement[bits]:.2%} (target: {LEAST_AGREEMENT:.1%})"
            )
    lost = 100 * (right[32] - right[8])
    print(f"8 bits lose {lost:.2f} points (target: under {MOST_POINTS_LOST}, in at most {MOST_MEGABYTES} MB)")
    return int(min(agreement.values()) < LEAST_AGREEMENT or lost >= MOST_POINTS_LOST or megabytes[8] > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
