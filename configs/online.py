"""The recipe of the shipped ink model. Its card, hccr_jax/models/weights/online.md, has the command and the figures.

    python -m hccr_jax.main --config=configs/online.py:finetune --config.data.train=my_ink.jsonl

`further` is the shipped model's last stage, and `finetune` fits it to new classes; both start from the shipped weights.
`templates` trains all 3,755 classes with no CASIA data.
"""

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, with_presets

PRESETS: dict[str, Overrides] = {
    "templates": {"data.synthetic.classes": 3755, "data.synthetic.train_writers": 100},
    "further": {
        "model.start_from": "online",
        "sampler.kind": "spaced",
        "distortion.degrees": (0.2, 0.1),
        "distortion.switch_at": (0.65,),
        "distortion.drift": 0.12,
        "distortion.reorder": 0.12,
        "distortion.reverse": 0.05,
        "distortion.split": 0.05,
        "distortion.join": 0.12,
        "optimiser.learning_rate": 6e-3,
        "optimiser.weight_decay": 0.08,
        "train.batch_size": 512,
        "train.steps": 13000,
    },
    "finetune": {
        "model.start_from": "online",
        "model.frozen": True,
        "data.template_writers": 0,
        "optimiser.kind": "adamw",
        "train.batch_size": 32,
        "train.steps": 300,
    },
}

BASE = {
    "data.template_writers": 15,
    "features.kind": "directions",
    "features.normalisation": "bimoment",
    "features.size": 15,
    "features.grid": 16,
    "features.imaginary": True,
    "features.imaginary_apart": True,
    "features.dot": 0.15,
    "features.power": 0.5,
    "features.points": 160,
    "features.samples": 192,
    "distortion.degrees": (0.15, 0.1),
    "distortion.deformation": 0.3,
    "distortion.reorder": 0.2,
    "distortion.reverse": 0.08,
    "distortion.split": 0.1,
    "distortion.join": 0.08,
    "model.layers": "SD2-96C1-96R3-MP2-192C3P-192R3-192L",
    "model.batch_norm": True,
    "optimiser.kind": "muon",
    "optimiser.learning_rate": 7e-3,
    "optimiser.warmup": 0.03,
    "optimiser.schedule": "linear",
    "optimiser.centre": False,
    "train.label_smoothing": 0.1,
    "train.batch_size": 256,
    "train.epochs": 2.0,
    "train.checkpoint_every": 500,
}


def get_config(presets: str = "") -> ConfigDict:
    return with_presets(BASE, PRESETS, presets)
