"""The values that each setting may take."""

import math
from collections.abc import Collection

from ml_collections import ConfigDict

from hccr_jax import registry
from hccr_jax.config.defaults import default_config
from hccr_jax.config.options import OPTIONS
from hccr_jax.config.overrides import flatten, override
from hccr_jax.errors import HccrError, suggestion

SCORING_PARTS = ("model", "features")

# The kinds of sample that each built-in kind of feature is made from.
KINDS_READ = {
    "signature": ("ink",),
    "directions": ("ink",),
    "sequence": ("ink",),
    "hybrid": ("ink",),
    "gradients": ("ink", "images"),
    "pixels": ("ink", "images"),
    "vectors": ("vectors",),
}


def kinds_read(features: str) -> tuple[str, ...]:
    """The kinds of sample that a built-in or registered featuriser takes. One for images also draws ink."""
    if features in KINDS_READ:
        return KINDS_READ[features]
    reads = registry.lookup("features", features).reads
    return ("ink", "images") if reads == "images" else (reads,)


_CHOICES = {
    "data.layout": ("auto", "points", "columns"),
    "data.holdout": ("writers", "samples"),
    "features.clock": ("distance", "points"),
    "features.gray": ("none", "linear", "nonlinear"),
    "model.initialisation": ("he", "gaussian"),
    "model.precision": ("float32", "bfloat16"),
    "features.normalisation": ("box", "ldpi", "bimoment", "density"),
    "model.classifier": ("softmax", "prototypes", "mqdf"),
    "model.activation": ("relu", "sigmoid"),
    "distortion.schedule": ("fixed", "plateau"),
    "model.execution": ("auto", "sparse", "dense"),
    "optimiser.schedule": ("cosine", "linear", "exponential", "halve_then_exponential", "plateau"),
}

# Ends included. Any other number may be 0 or more.
_RANGES = {
    "seed": (0, 2**31 - 1),
    "data.label_noise": (0, 1),
    "data.synthetic.classes": (2, math.inf),
    "features.strip_strength": (0, 1),
    "features.depth": (0, 6),
    "features.grid": (1, 4096),
    "features.points": (16, 2**20),
    "features.samples": (0, 2**20),
    "distortion.degrees": (0, 0.9),
    "distortion.switch_at": (0, 1),
    "distortion.deformation": (0, 1),
    "distortion.degradation": (0, 1),
    "distortion.tilt": (0, 180),
    "features.steps": (2, 2**16),
    **dict.fromkeys((f"distortion.{change}" for change in ("reorder", "reverse", "split", "join")), (0, 1)),
    "model.test_passes": (0, 10_000),
    "optimiser.drop": (0, 1),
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
    "plateau.after": (0, 1),
    "plateau.tolerance": (0, 1),
    "sampler.noise_after": (0, 1),
    "sampler.confident": (0, 1),
    "sampler.delta": (0, 1),
    "sampler.floor": (0, 1),
    "sampler.known_floor": (0, 1),
    "sampler.memory": (0, 1),
    "train.label_smoothing": (0, 0.9),
}

_POSITIVE = (
    "data.synthetic.train_writers",
    "data.synthetic.test_writers",
    "features.size",
    "features.window",
    "features.power",
    "features.dimensions",
    "distortion.elastic_deviation",
    "train.amplification",
    "train.mean_samples",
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
    "sampler.known_floor",
    "train.batch_size",
    "train.checkpoint_every",
    "train.keep_checkpoints",
    "train.log_every",
    "train.evaluation_samples",
)


def checked(config: ConfigDict | dict, parts: Collection[str] = tuple(registry.CHOSEN_BY)) -> ConfigDict:
    """A copy with every key known, typed and in range. Keys that it lacks take their defaults.

    The kinds of part in `parts` must be registered. Scoring needs only `SCORING_PARTS`.
    """
    config = override(default_config(), config if isinstance(config, dict) else config.to_dict())
    settings = {key: value for key, value in flatten(config).items() if not key.startswith(OPTIONS)}
    for kind in parts:
        registry.check_registered(kind, settings[registry.CHOSEN_BY[kind]])
    for key, value in settings.items():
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
    model, images = config.model, "images" in kinds_read(features.kind)
    moves, notation = len(distortion.degrees) - 1, model.name == "notation"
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
        (features.kind != "pixels" or features.normalisation == "box", "Pixels take only features.normalisation=box."),
        (images or not distortion.elastic, "distortion.elastic needs features of images, such as pixels or gradients."),
        (
            images or not (config.data.fonts or config.data.cluttered or config.data.markers),
            "data.fonts, data.cluttered and data.markers need features of images, such as pixels or gradients.",
        ),
        (
            features.clock == "distance" or features.normalisation == "box",
            "features.clock=points needs features.normalisation=box, since the others resample the ink.",
        ),
        (config.data.spliced or not config.data.frequencies, "data.frequencies needs data.spliced."),
        (
            not model.output_from or (model.classifier == "softmax" and not (model.start_from or model.features_from)),
            "model.output_from needs model.classifier=softmax, and neither model.start_from nor model.features_from.",
        ),
        (model.start_from or not model.frozen, "model.frozen needs model.start_from."),
        (
            not model.start_from or (model.classifier == "softmax" and not config.rbm.epochs),
            "model.start_from needs model.classifier=softmax and rbm.epochs=0.",
        ),
        (
            config.train.loss != "mse" or not config.train.label_smoothing,
            "train.loss=mse needs train.label_smoothing=0.",
        ),
        (
            notation or not (model.lda or model.classifier != "softmax"),
            "model.lda and a model.classifier other than softmax need model.name=notation.",
        ),
        (not (notation and len(model.options)), "model.options is for a registered model: set model.name too."),
        (features.kind != "hybrid" or features.grid % 2 == 0, "features.kind=hybrid needs an even features.grid."),
        (moves >= 0, "distortion.degrees needs at least one degree. For no distortion, give 0."),
        (
            distortion.schedule != "fixed" or len(distortion.switch_at) >= moves,
            f"distortion.switch_at needs {moves} fractions, one for each change of degree.",
        ),
        (list(distortion.switch_at) == sorted(distortion.switch_at), "distortion.switch_at should be in rising order."),
    ]
