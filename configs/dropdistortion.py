"""Lai, Jin and Yang: DropDistortion, path signature and spatial stochastic max-pooling. Pattern Recogn. Lett., 2017.

    python -m hccr_jax.main --config=configs/dropdistortion.py

The default joins the paper's three techniques on Table 1's SSMP network. `baseline` and `ssmp` choose between that
table's two networks, and change nothing else. docs/results.md has what was measured here, beside the paper's figures.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets
from hccr_jax.migrations import revised

PRESETS: dict[str, Overrides] = {
    "baseline": {"model.layers": "32C3-MP2-64C3-96C3-MP2-128C3-160C3-MP2-192C3-224C3-MP2-256C3", "features.grid": 106},
    "ssmp": {
        "model.layers": "32C3-MP2-64C3-96C3-SSMP1.5-128C3-SSMP1.5-160C3-SSMP1.5-192C3-SSMP1.5-224C3-MP2-256C2",
        "features.grid": 96,
    },
    "paper": {
        **revised({"features.clock": "points"}),
        "optimiser.kind": "nesterov",
        "optimiser.learning_rate": 0.003,
        "optimiser.schedule": "halve_then_exponential",
        "optimiser.weight_decay": 0.0,
        "optimiser.clip_norm": 0.0,
        "optimiser.centre": False,
        "train.batch_size": 96,
        "train.epochs": 70.0,
        "train.checkpoint_every": 5000,
        "train.log_every": 500,
        "train.evaluations": 70,
    },
}

BASE = {
    **PRESETS["ssmp"],
    "features.size": 50,
    "features.depth": 4,
    "features.time": True,
    "distortion.degrees": (0.3, 0.2, 0.1),
    "model.leak": 0.333,
    "train.batch_size": 32,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
