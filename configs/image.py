"""The recipe of the shipped image model. Its card, hccr_jax/models/weights/image.md, has the command and the figures.

    python -m hccr_jax.main --config=configs/image.py:finetune --config.data.train=my_images

It is the network of `offline.py`, for the classes of `ink.py`. Ink in the data is drawn with random pens, and
`data.fonts` adds print. The shipped model also has `data.frequencies`.
`finetune` fits the shipped `image` to new classes.
"""

from ml_collections import ConfigDict

from hccr_jax.config.loading import load_config
from hccr_jax.config.overrides import Overrides, flatten, override, with_presets

PRESETS: dict[str, Overrides] = {
    "finetune": {
        "model.start_from": "image",
        "model.frozen": True,
        "data.add_classes": "",
        "data.spliced": 0,
        "data.spliced_known": 0,
        "data.template_writers": 0,
        "data.cluttered": 0,
        "data.markers": 0,
        "sampler.kind": "uniform",
        "optimiser.kind": "adamw",
        "optimiser.learning_rate": 7e-3,
        "train.mask_synthetic": False,
        "train.batch_size": 32,
        "train.steps": 300,
    },
}

CHANGES = {
    "data.add_classes": "all",
    "data.spliced": 150,
    "data.spliced_known": 15,
    "data.template_writers": 4,
    "data.cluttered": 80_000,
    "data.markers": 40_000,
    "distortion.degrees": (0.15, 0.1),
    "distortion.tilt": 24.0,
    "distortion.degradation": 0.3,
    "optimiser.learning_rate": 2.5e-3,
    "sampler.kind": "spaced",
    "train.mask_synthetic": True,
    "train.batch_size": 512,
    "train.checkpoint_every": 250,
    "train.mean_samples": 4,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(flatten(override(load_config("offline"), CHANGES)), PRESETS, presets)
