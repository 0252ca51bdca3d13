"""The recipe of the shipped finder, which finds the characters in a picture. Its card has the command and the figures.

    python -m hccr_jax.main --config=configs/finder.py --config.data.train=my_ink,my_scans

It composes pages from the single characters of `data.train`, and from `data.fonts`. A window takes 150 kB of memory.
`small` is a trial for a CPU, and `further` goes on from the shipped finder.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets

PRESETS: dict[str, Overrides] = {
    "small": {"data.pages": 4000, "model.precision": "float32", "train.batch_size": 8, "train.steps": 2000},
    "further": {
        "model.start_from": "finder",
        "data.pages": 10_000,
        "optimiser.learning_rate": 4e-4,
        "train.batch_size": 16,
        "train.steps": 2000,
    },
}

BASE = {
    "data.add_classes": "digits,latin,punctuation",
    "data.spliced": 60,
    "data.pages": 80_000,
    "features.kind": "page",
    "features.grid": 160,
    "model.name": "finder",
    "model.precision": "bfloat16",
    "optimiser.kind": "muon",
    "optimiser.learning_rate": 6e-3,
    "optimiser.weight_decay": 0.03,
    "optimiser.warmup": 0.02,
    "optimiser.schedule": "linear",
    "train.loss": "boxes",
    "train.batch_size": 96,
    "train.steps": 12_000,
    "train.log_every": 100,
    "train.checkpoint_every": 2000,
    "train.evaluations": 1,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
