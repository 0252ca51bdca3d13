"""The recipe of the shipped ink models. Their cards, in hccr_jax/models/weights/, have the commands and the figures.

    python -m hccr_jax.main --config=configs/ink.py:finetune --config.data.train=my_ink.jsonl

With real ink as `data.train`, it adds every class that has a template, by splicing. `free` uses no real ink at all.
`further` goes on from the shipped `ink`. `trunk` is the hybrid network without its branch, and `branch` is that branch
alone. `finetune` fits the shipped `ink` to new classes, and `free,finetune` does so with `ink-free`.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets
from hccr_jax.migrations import revised

BRANCH = (64, 128, 192, 320)

# What a model learns beside whole characters.
MISHAPS = {"data.no_character": 0.08, "data.strayed": 0.015, "data.prefixes": 0.22}
WITHOUT_MISHAPS = dict.fromkeys(MISHAPS, 0.0) | {"calibration.writers": 0}

PRESETS: dict[str, Overrides] = {
    "further": {
        "model.start_from": "ink",
        "data.spliced": 24,
        "data.spliced_known": 12,
        "data.template_writers": 8,
        "data.no_character": 0.14,
        "distortion.degrees": (0.1,),
        "optimiser.learning_rate": 6e-4,
        "optimiser.warmup": 0.1,
        "sampler.kind": "uniform",
        "train.label_smoothing": 0.0,
        "train.distillation": 3.0,
        "train.steps": 1200,
        "calibration.sharpness": 0.88,  # The starting model has seen the writers who are set aside.
    },
    "free": {
        "data.spliced": 0,
        "data.spliced_known": 0,
        **revised({"data.template_writers": 200, "sampler.kind": "uniform", "train.steps": 7500}),
        "model.options": {"width": 32, "kernels": (5, 3), "body": "64C1-64R3-MP2-128C3P-128R3-128L"},
        "distortion.degrees": (0.25,),
        "distortion.deformation": 0.5,
        "optimiser.learning_rate": 8e-3,
        "train.mask_synthetic": False,
        "calibration.writers": 8,
        "calibration.no_character": 0.002,
        "calibration.sharpness": 0.55,
    },
    "trunk": {"model.options": {}},
    "branch": {
        **WITHOUT_MISHAPS,
        "model.completion": 0,
        "data.spliced": 24,
        "data.template_writers": 5,
        "data.synthetic.seed": 2,
        "features.kind": "sequence",
        "distortion.split": 0.0,
        "model.name": "sequence",
        "model.options": {"widths": BRANCH},
        "optimiser.learning_rate": 4e-3,
        "optimiser.weight_decay": 0.06,
        "train.batch_size": 384,
    },
    "finetune": {
        **WITHOUT_MISHAPS,
        "model.start_from": "ink",
        "model.frozen": True,
        "data.add_classes": "",
        "data.spliced": 0,
        "data.spliced_known": 0,
        "data.plain": 0,
        "data.template_writers": 0,
        "sampler.kind": "uniform",
        "optimiser.kind": "adamw",
        "optimiser.learning_rate": 7e-3,
        "train.batch_size": 32,
        "train.steps": 300,
    },
}

BASE = {
    "data.add_classes": "all",
    "data.spliced": 80,
    "data.spliced_known": 30,
    "data.template_writers": 20,
    "data.plain": 1200,
    **MISHAPS,
    "features.kind": "hybrid",
    "features.normalisation": "bimoment",
    "features.size": 15,
    "features.grid": 16,
    "features.imaginary": True,
    "features.imaginary_apart": True,
    "features.dot": 0.15,
    "features.power": 0.5,
    "features.points": 160,
    "features.samples": 192,
    "features.strays": True,
    "distortion.degrees": (0.2, 0.1),
    "distortion.switch_at": (0.65,),
    "distortion.deformation": 0.3,
    "distortion.drift": 0.12,
    "distortion.tilt": 28.0,
    "distortion.reorder": 0.12,
    "distortion.reverse": 0.12,
    "distortion.split": 0.05,
    "distortion.join": 0.12,
    "model.name": "hybrid",
    "model.options": {"branch": BRANCH},
    "model.completion": 512,
    "optimiser.kind": "muon",
    "optimiser.learning_rate": 3e-3,
    "optimiser.weight_decay": 0.08,
    "optimiser.warmup": 0.02,
    "optimiser.schedule": "linear",
    "sampler.kind": "spaced",
    "train.label_smoothing": 0.1,
    "train.mask_synthetic": True,
    "train.batch_size": 512,
    "train.epochs": 2.0,
    "train.checkpoint_every": 250,
    "train.mean_samples": 6,
    "calibration.writers": 4,
    "calibration.prior": 0.5,
    "calibration.no_character": 0.35,
}


def get_config(presets: str = "") -> ConfigDict:
    config = with_presets(BASE, PRESETS, presets)
    if "free" in presets and "finetune" in presets:
        config = with_presets(BASE, PRESETS, "free,finetune")
        config.model.start_from = "ink-free"
    return config
