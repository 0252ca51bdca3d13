"""Du, Hu, Zhu, Wei and Dai: compact classifiers using deep neural networks for online handwritten Chinese characters.

    python -m hccr_jax.main --config=configs/compact.py:mce

The default is `dnn`. `512` and `paper` go with any classifier, as in `bnf,paper`.
docs/results.md has what was measured.
"""

from typing import Any

from ml_collections import ConfigDict

from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.config.overrides import Overrides, with_presets
from hccr_jax.migrations import revised

# What only `dnn` has.
WIDE = {
    "model.tune_lda": True,
    "model.batch_norm": True,
    "model.precision": "bfloat16",
    "distortion.degrees": (0.2, 0.2, 0.1),
    "distortion.drift": 0.1,
    "optimiser.learning_rate": 3e-3,
    "sampler.kind": "spaced",
    "train.epochs": 3.4,
}
PLAIN = {key: DEFAULTS[key] for key in (*WIDE, "train.revised")}


def classifier(kind: str, layers: str = "", mce: bool = False) -> dict[str, Any]:
    return {
        **PLAIN,
        "model.classifier": kind,
        "model.layers": layers,
        "prototypes.mce_iterations": 20 * mce,
        "train.epochs": 2.0,
    }


def bottleneck(units: int) -> str:
    return f"1024FC-1024FC-1024FC-{units}L"


PRESETS: dict[str, Overrides] = {
    "lbg": classifier("prototypes"),
    "mce": classifier("prototypes", mce=True),
    "dnn": classifier("softmax", "1024FC-D0.05-1024FC-D0.05-1024FC-D0.2") | revised(WIDE),
    "dnn96": classifier("softmax", bottleneck(96)),
    "bnf": classifier("prototypes", bottleneck(96), mce=True),
    "bnf64": classifier("prototypes", bottleneck(64), mce=True),
    "bnf256": classifier("prototypes", bottleneck(256), mce=True),
    "mqdf": classifier("mqdf"),
    "512": {"features.size": 8, "features.grid": 8},
    "paper": {
        **PLAIN,
        "features.normalisation": "density",
        "features.cooperated": False,
        "features.imaginary_weight": 1.0,
        "distortion.degrees": (0.0,),
        "distortion.deformation": 0.0,
        "model.activation": "sigmoid",
        "rbm.epochs": 5.0,
        "optimiser.kind": "momentum",
        "optimiser.learning_rate": 0.1,
        "optimiser.weight_decay": 0.0,
        "optimiser.clip_norm": 0.0,
        "optimiser.centre": False,
        "prototypes.alpha": 7.0,
        "train.label_smoothing": 0.0,
        "train.batch_size": 128,
        "train.epochs": 30.0,
    },
}

BASE = {
    **PRESETS["dnn"],
    "data.synthetic.train_writers": 200,
    "features.kind": "directions",
    "features.normalisation": "bimoment",
    "features.size": 7,
    "features.grid": 7,
    "features.imaginary": True,
    "features.blur": 0.55,
    "features.power": 0.5,
    "features.points": 160,
    "features.samples": 128,
    "model.lda": 96,
    "distortion.deformation": 0.5,
    "optimiser.weight_decay": 0.3,
    "train.label_smoothing": 0.1,
    "train.batch_size": 512,
    "train.checkpoint_every": 500,
}


def get_config(presets: str = "") -> ConfigDict:
    config = with_presets(BASE, PRESETS, presets)
    if "paper" in presets:  # Two of its settings depend on the classifier.
        config.model.layers = config.model.layers.replace("L", "FC")
        config.prototypes.mce_iterations = 100 if config.prototypes.mce_iterations else 0
    return config
