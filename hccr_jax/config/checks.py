"""The values that each setting may take."""

import math

from ml_collections import ConfigDict

from hccr_jax.config.defaults import default_config
from hccr_jax.config.overrides import flatten, override
from hccr_jax.errors import HccrError, suggestion

_CHOICES = {
    "features.kind": ("signature", "directions"),
    "features.normalisation": ("box", "ldpi", "bimoment", "density"),
    "model.classifier": ("softmax", "prototypes", "mqdf"),
    "model.activation": ("relu", "sigmoid"),
    "distortion.schedule": ("fixed", "plateau"),
    "model.execution": ("auto", "sparse", "dense"),
    "optimiser.kind": ("adamw", "momentum", "nesterov"),
    "optimiser.schedule": ("cosine", "exponential", "halve_then_exponential"),
    "sampler.kind": ("uniform", "ds1", "ds2", "dropsample"),
}

# Ends included. Any other number may be 0 or more.
_RANGES = {
    "seed": (0, 2**31 - 1),
    "data.label_noise": (0, 1),
    "data.synthetic.classes": (2, math.inf),
    "features.strip_strength": (0, 1),
    "features.depth": (0, 6),
    "features.points": (16, math.inf),
    "distortion.degrees": (0, 0.9),
    "distortion.switch_at": (0, 1),
    "distortion.deformation": (0, 1),
    "model.leak": (0, 1),
    "model.dropout_scale": (0, 1),
    "model.ssmp": (1, 3),
    "model.ssmp_switch_at": (0, 1),
    "prototypes.beta": (-math.inf, math.inf),
    "mqdf.shrinkage": (0, 1),
    "rbm.momentum": (0, 0.9999),
    "optimiser.momentum": (0, 0.9999),
    "optimiser.warmup": (0, 1),
    "plateau.window": (0, 1),
    "plateau.tolerance": (0, 1),
    "sampler.noise_after": (0, 1),
    "sampler.confident": (0, 1),
    "sampler.delta": (0, 1),
    "sampler.floor": (0, 1),
    "train.label_smoothing": (0, 0.9),
}

_POSITIVE = (
    "data.synthetic.train_writers",
    "data.synthetic.test_writers",
    "features.size",
    "features.window",
    "features.power",
    "model.test_passes",
    "prototypes.count",
    "prototypes.lbg_iterations",
    "prototypes.alpha",
    "prototypes.first_step",
    "prototypes.rivals",
    "prototypes.rivals_every",
    "mqdf.axes",
    "mqdf.minor",
    "rbm.batch_size",
    "optimiser.learning_rate",
    "optimiser.final_rate",
    "plateau.patience",
    "sampler.floor",
    "train.batch_size",
    "train.checkpoint_every",
    "train.keep_checkpoints",
    "train.log_every",
    "train.evaluation_samples",
)


def checked(config: ConfigDict | dict) -> ConfigDict:
    """A copy with every key known, typed and in range. Keys that it lacks take their defaults."""
    config = override(default_config(), flatten(config))
    for key, value in flatten(config).items():
        if key in _CHOICES and value not in _CHOICES[key]:
            raise HccrError(f"{key} cannot be {value!r}. {suggestion(value, _CHOICES[key])}")
        if not isinstance(value, str):
            for number in value if isinstance(value, tuple) else (value,):
                _check_number(key, number)
    for holds, message in _relations(config):
        if not holds:
            raise HccrError(message)
    return config


def _check_number(key: str, number: float) -> None:
    low, high = _RANGES.get(key, (0, math.inf))
    if key in _POSITIVE and number <= 0:
        raise HccrError(f"{key} should be more than 0, not {number}.")
    if not low <= number <= high:
        raise HccrError(
            f"{key} should be {f'from {low} to {high}' if high < math.inf else f'at least {low}'}, not {number}."
        )


def _relations(config: ConfigDict) -> list[tuple[bool, str]]:
    features, distortion = config.features, config.distortion
    moves = len(distortion.degrees) - 1
    return [
        (config.data.classes != 1, "data.classes should be 0 (all) or at least 2."),
        (config.train.steps or config.train.epochs, "train.steps or train.epochs should be more than 0."),
        (features.grid >= features.size, "features.grid should be at least features.size."),
        (features.samples >= 0.75 * features.points, "features.samples should be at least 0.75 x features.points."),
        (not config.rbm.epochs or config.model.lda, "RBM pre-training needs vectors: set model.lda, or rbm.epochs=0."),
        (
            not config.model.features_from or config.model.classifier != "softmax",
            "model.features_from needs model.classifier prototypes or mqdf.",
        ),
        (moves >= 0, "distortion.degrees needs at least one degree. For no distortion, give 0."),
        (
            distortion.schedule != "fixed" or len(distortion.switch_at) >= moves,
            f"distortion.switch_at needs {moves} fractions, one for each change of degree.",
        ),
        (list(distortion.switch_at) == sorted(distortion.switch_at), "distortion.switch_at should be in rising order."),
    ]
