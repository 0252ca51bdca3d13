"""Zhang, Bengio and Liu: Online and offline handwritten Chinese character recognition. Pattern Recognition 61, 2017.

    python -m hccr_jax.main --config=configs/directmap.py:offline \\
        --config.data.train=Gnt1.1Train*.zip --config.data.test=Gnt1.1Test.zip --config.data.classes=3755

The default is `online`. The paper reports 97.55% (online) and 96.95% (offline) on the ICDAR-2013 sets;
docs/results.md has what was measured here. `hccr evaluate --adapt` is its adaptation layer.
"""

from ml_collections import ConfigDict

from hccr_jax.config.defaults import DIRECT_MAP, DIRECT_MAP_OF
from hccr_jax.config.overrides import Overrides, flatten, with_presets
from hccr_jax.migrations import revised

PRESETS: dict[str, Overrides] = {
    "online": flatten(DIRECT_MAP_OF["ink"], "features."),
    "offline": flatten(DIRECT_MAP_OF["images"], "features."),
    "paper": {
        **revised({"train.mean_samples": 1_000_000}),  # All of them.
        "model.initialisation": "gaussian",
        "distortion.degrees": (0.0,),
        "optimiser.kind": "momentum",
        "optimiser.learning_rate": 0.005,
        "optimiser.schedule": "plateau",
        "optimiser.weight_decay": 5e-4,
        "optimiser.clip_norm": 0.0,
        "optimiser.centre": False,
        "model.dropout_scale": 1.0,
        "train.batch_size": 1000,
        "train.epochs": 70.0,
        "train.checkpoint_every": 2000,
        "train.log_every": 100,
        "train.evaluations": 70,
    },
}

BASE = {
    **PRESETS["online"],
    **flatten(DIRECT_MAP, "features."),
    "model.layers": "50C3P-100C3P-MP2-D0.1-150C3P-D0.1-200C3P-MP2-D0.2-250C3P-D0.2-300C3P-MP2-D0.3-"
    "350C3P-D0.3-400C3P-MP2-D0.4-900FC-D0.5-200FC",
    "model.leak": 1 / 3,
    "model.dropout_scale": 0.25,
    "distortion.degrees": (0.1,),
    "optimiser.learning_rate": 1e-3,
    "train.batch_size": 64,
    "train.epochs": 8.0,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
