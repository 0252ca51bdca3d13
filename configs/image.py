"""The recipe of the shipped image model. Its card, hccr_jax/models/weights/image.md, has the command and the figures.

    python -m hccr_jax.main --config=configs/image.py:finetune --config.data.train=my_images

It knows the classes of `ink.py`. Ink in the data is drawn with random pens, and `data.fonts` adds print. The full run
is for an accelerator. `further` is its second stage, with characters from pages.
`finetune` fits the shipped `image` to new classes.
"""

from ml_collections import ConfigDict

from hccr_jax.config.loading import load_config
from hccr_jax.config.overrides import Overrides, flatten, override, with_presets
from hccr_jax.migrations import revised

PRESETS: dict[str, Overrides] = {
    "further": {
        "model.start_from": "image",
        "data.spliced": 24,
        "data.spliced_known": 6,
        "data.template_writers": 4,
        "data.running": 40,
        "data.cluttered": 12_000,
        "data.cut_out": 24_000,
        "data.markers": 5000,
        "distortion.degrees": (0.1,),
        "distortion.degradation": 0.2,
        "optimiser.learning_rate": 2e-4,
        "sampler.kind": "uniform",
        "train.batch_size": 256,
        "train.steps": 1600,
        "train.log_every": 20,
        "train.checkpoint_every": 200,
    },
    "finetune": {
        "model.start_from": "image",
        "model.frozen": True,
        "data.add_classes": "",
        "data.spliced": 0,
        "data.spliced_known": 0,
        "data.template_writers": 0,
        "data.cluttered": 0,
        "data.markers": 0,
        "data.plain": 0,
        "data.running": 0,
        "data.no_character": 0.0,
        "calibration.writers": 0,
        "model.precision": "float32",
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
    "data.plain": 1200,
    "data.running": 120,
    "data.markers": 40_000,
    "data.no_character": 0.05,
    "data.fragments": 0.5,
    "distortion.tilt": 24.0,
    "distortion.degradation": 0.3,
    "optimiser.learning_rate": 2.5e-3,
    "sampler.kind": "spaced",
    "train.mask_synthetic": True,
    "train.mean_samples": 4,
    "calibration.writers": 4,
    "calibration.prior": 0.5,
    "calibration.no_character": 0.05,
    **revised(
        {
            "data.spliced": 120,
            "data.spliced_known": 30,
            "data.template_writers": 16,
            "data.cluttered": 40_000,
            "features.size": 30,
            "features.grid": 32,
            "features.strip_strength": 0.0,
            "distortion.degrees": (0.2, 0.15, 0.1),
            "distortion.drift": 0.12,
            "distortion.join": 0.12,
            "model.layers": "SD2-64C3P-64R3-MP2-144C3P-144R3-144R3-MP2-256C3P-256R3-192L",
            "model.precision": "bfloat16",
            "optimiser.weight_decay": 0.1,
            "train.batch_size": 2048,
            "train.steps": 12_000,
            "train.log_every": 100,
            "train.checkpoint_every": 2000,
        }
    ),
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(flatten(override(load_config("offline"), CHANGES)), PRESETS, presets)
