"""`hccr inspect`."""

import argparse
import json

import numpy as np

from hccr_jax.commands.options import reading
from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.data.store import load_dataset

_LABELS_SHOWN = 20


def run(arguments: argparse.Namespace) -> None:
    dataset = load_dataset(arguments.data, **reading(arguments))
    counts = {
        "samples": len(dataset),
        "classes": len(dataset.vocabulary),
        "writers": len(dataset.named_writers()),
        "files": len(dataset.source_names),
        "unlabelled": int((dataset.labels == UNKNOWN).sum()),
        "empty_records": dataset.empty_records,
        "bad_files": len(dataset.report.bad_files),
        **{kind: int(dataset.is_kind(kind).sum()) for kind in dataset.kinds if dataset.kinds != ("ink",)},
    }
    if arguments.json:
        print(json.dumps(counts | {"labels_from": dataset.report.label_sources}, ensure_ascii=False))
        return
    for name, count in counts.items():
        print(f"{name.replace('_', ' '):<18}{count:,}")
    for place, count in dataset.report.label_sources.items():
        print(f"{'labels from':<18}{place} ({count:,})")
    if len(lengths := dataset.index["length"][dataset.is_kind("ink")]):
        print(f"{'points a sample':<18}{lengths.min():,} to {lengths.max():,}, median {np.median(lengths):,.0f}")
    if dataset.vocabulary:
        sizes = np.bincount(dataset.labels[dataset.labels != UNKNOWN])
        print(f"{'samples a class':<18}{sizes.min():,} to {sizes.max():,}")
        print(f"{'first classes':<18}{' '.join(dataset.vocabulary[:_LABELS_SHOWN])}")
