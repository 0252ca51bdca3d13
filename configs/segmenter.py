"""The recipe of the shipped segmenters, which find where characters end in a line of ink.

    python -m hccr_jax.main --config=configs/segmenter.py --config.data.train=my_characters.jsonl

It composes lines from the single characters of `data.train`, and of simulated writers. `free` uses no real ink at all.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets

PRESETS: dict[str, Overrides] = {"free": {"data.template_writers": 64}}

BASE = {
    "data.add_classes": "gb1,digits,latin,punctuation",
    "data.template_writers": 40,
    "data.lines": 40_000,
    "features.kind": "line",
    "features.points": 256,
    "distortion.degrees": (0.08,),
    "model.name": "segmenter",
    "optimiser.kind": "muon",
    "optimiser.learning_rate": 6e-3,
    "optimiser.warmup": 0.02,
    "optimiser.schedule": "linear",
    "train.loss": "pointwise",
    "train.batch_size": 48,
    "train.epochs": 4.0,
    "train.evaluations": 2,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
