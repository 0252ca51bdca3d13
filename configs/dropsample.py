"""Yang, Jin, Tao, Xie and Feng: DropSample. Pattern Recognition 58, 2016.

    python -m hccr_jax.main --config=configs/dropsample.py
    python -m hccr_jax.main --config=configs/dropsample.py:C,paper \\
        --config.data.train=Pot1.1Train.zip --config.data.test=Pot1.1Test.zip --config.data.classes=3755

The default is net I. The paper reports 96.57% for it on OLHWDB1.1; docs/results.md has what was measured here.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets
from hccr_jax.migrations import revised


def net(
    depth: int = 2, deform: bool = False, ldpi: bool = False, directions: bool = False, imaginary: bool = False
) -> Overrides:
    return {
        "features.depth": depth,
        "features.normalisation": "ldpi" if ldpi else "box",
        "features.directions": directions,
        "features.imaginary": imaginary,
        "distortion.deformation": 0.5 if deform else 0.0,
    }


PRESETS: dict[str, Overrides] = {
    "A": net(depth=0),
    "B": net(depth=1),
    "C": net(),
    "D": net(depth=3),
    "E": net(deform=True),
    "F": net(ldpi=True),
    "G": net(directions=True),
    "H": net(imaginary=True),
    "I": net(deform=True, directions=True, imaginary=True),
    # Section 6.8's network, for 10,081 classes.
    "large": {"model.layers": "100C3-MP2-200C2-MP2-300C2-MP2-400C2-MP2-D0.05-500C2-MP2-D0.1-600C2-D0.3-1024FC-D0.2"},
    # Ours, for an epoch or two. Few samples are seen often, so dropout and strong distortion only slow it down.
    "quick": {
        "model.dropout_scale": 0.0,
        "distortion.degrees": (0.1,),
        "optimiser.kind": "muon",
        "optimiser.learning_rate": 2e-3,
        "optimiser.warmup": 0.03,
        "optimiser.schedule": "linear",
        "train.batch_size": 256,
        "train.label_smoothing": 0.1,
        "train.epochs": 1.0,
    },
    # Ours, for hours on a CPU or minutes on an accelerator: `quick` over more epochs, with more distortion and decay.
    "long": {
        "model.precision": "bfloat16",
        "model.dropout_scale": 0.0,
        "distortion.degrees": (0.2, 0.1),
        "distortion.switch_at": (0.65,),
        "optimiser.kind": "muon",
        "optimiser.learning_rate": 2.5e-3,
        "optimiser.weight_decay": 0.1,
        "optimiser.warmup": 0.02,
        "optimiser.schedule": "linear",
        "train.batch_size": 512,
        "train.label_smoothing": 0.1,
        "train.epochs": 9.0,
        "train.evaluations": 18,
        "train.evaluation_samples": 5000,
        "train.log_every": 50,
        "train.checkpoint_every": 500,
    },
    "paper": {
        **revised({"optimiser.weight_decay": 1e-5}),  # Eq. 2 has the term, but gives it no value.
        "optimiser.kind": "momentum",
        "optimiser.learning_rate": 0.002,
        "optimiser.schedule": "exponential",
        "optimiser.clip_norm": 0.0,
        "optimiser.centre": False,
        "distortion.degrees": (0.3,),
        "distortion.shift": 0.625,
        "sampler.kind": "ds2",
        "sampler.noise_after_steps": 300_000,
        "sampler.lag": 0,
        "train.epochs": 100.0,
        "train.checkpoint_every": 5000,
        "train.log_every": 500,
        "train.evaluations": 100,
    },
}

BASE = {
    **PRESETS["I"],
    "model.layers": "80C3-MP2-160C2-MP2-240C2-MP2-320C2-MP2-D0.05-400C2-MP2-D0.1-480FC-D0.3-512FC-D0.2",
    **revised({"sampler.kind": "spaced-weighted"}),
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
