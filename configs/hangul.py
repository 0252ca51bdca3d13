"""Kim and Xie: Handwritten Hangul recognition using deep convolutional neural networks. IJDAR 18, 2015.

    python -m hccr_jax.main --config=configs/hangul.py:pe92 --config.data.train=PE92
    python -m hccr_jax.main --config=configs/hangul.py:mnist \\
        --config.data.train=train-images-idx3-ubyte.gz --config.data.test=t10k-images-idx3-ubyte.gz

The default is `seri95`. With no data it trains on synthetic Chinese characters drawn as images, not on Hangul. The
paper reports 95.96% on SERI95a, 92.92% on PE92 and 99.67% on MNIST; docs/results.md has what was measured here.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets
from hccr_jax.migrations import revised


def hangul(units: int) -> Overrides:
    layers = f"32C5-MP2-64C5-MP2-128C4-MP2-256C4-MP2-{units}FC"
    return {"model.layers": layers, "features.size": 60, "features.grid": 64}


PRESETS: dict[str, Overrides] = {
    "seri95": hangul(384),
    "pe92": hangul(512),
    # C5 covers its whole input and no pooling follows it, so under Table 1 it is a linear layer.
    "mnist": {**revised({"model.layers": "32C5-MP2-32C5-MP2-256L-256FC"}), "features.size": 20, "features.grid": 32},
    "mse": {"train.loss": "mse", "train.amplification": 300.0, "train.label_smoothing": 0.0},
    "paper": {
        "distortion.degrees": (0.0,),
        "optimiser.kind": "momentum",
        "optimiser.momentum": 0.0,
        "optimiser.learning_rate": 0.05,
        "optimiser.schedule": "exponential",
        "optimiser.decay": 0.0,
        "optimiser.clip_norm": 0.0,
        "optimiser.centre": False,
        "train.label_smoothing": 0.0,
        "train.epochs": 500.0,
        "train.checkpoint_every": 5000,
        "train.log_every": 500,
        "train.evaluations": 100,
    },
}

BASE = {
    **PRESETS["seri95"],
    "data.holdout": "samples",
    "features.kind": "pixels",
    "features.points": 160,
    "features.samples": 384,
    "model.edge_operators": True,
    "distortion.degrees": (0.15,),
    "distortion.elastic": 1.0,
    "optimiser.unit_norm": True,
    "optimiser.weight_decay": 0.0,
    "train.label_smoothing": 0.1,
    "train.batch_size": 64,
    "train.epochs": 8.0,
}


def get_config(presets: str = "") -> ConfigDict:
    config = with_presets(BASE, PRESETS, presets)
    if "paper" in presets and "mnist" in presets:
        config.train.epochs = 1000.0
    return config
