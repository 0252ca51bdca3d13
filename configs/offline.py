"""The recipe of the shipped image model. Its card, hccr_jax/models/weights/offline.md, has the command and the figures.

    python -m hccr_jax.main --config=configs/offline.py:finetune --config.data.train=my_images

It is `online.py` with image features, and has the same presets. Ink in the data is drawn with random pens.
"""

from ml_collections import ConfigDict

from hccr_jax.config.loading import load_config

CHANGES = {
    "features.kind": "gradients",
    "features.imaginary": False,
    "features.imaginary_apart": False,
    "features.dot": 0.0,
    "features.samples": 256,
    "distortion.reorder": 0.0,
    "distortion.reverse": 0.0,
    "distortion.split": 0.0,
    "distortion.join": 0.0,
}


def get_config(presets: str = "") -> ConfigDict:
    config = load_config(f"online:{presets}", CHANGES)
    if config.model.start_from:
        config.model.start_from = "offline"
    return config
