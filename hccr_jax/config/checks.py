"""Checks a config: each setting's value, and how the settings go together."""

import math
from collections.abc import Collection

from ml_collections import ConfigDict

from hccr_jax import registry
from hccr_jax.config.defaults import SETTINGS, Setting, default_config
from hccr_jax.config.overrides import flatten, override
from hccr_jax.errors import HccrError, suggestion

SCORING_PARTS = ("model", "features")

# The kinds of sample that each built-in kind of feature is made from.
KINDS_READ = {
    "signature": ("ink",),
    "directions": ("ink",),
    "sequence": ("ink",),
    "hybrid": ("ink",),
    "line": ("ink",),
    "page": ("ink", "images"),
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


def checked(config: ConfigDict | dict, parts: Collection[str] = tuple(registry.CHOSEN_BY)) -> ConfigDict:
    """A copy with every key known, typed and in range. Keys that it lacks take their defaults.

    The kinds of part in `parts` must be registered. Scoring needs only `SCORING_PARTS`.
    """
    config = override(default_config(), config if isinstance(config, dict) else config.to_dict())
    values = flatten(config)
    for kind in parts:
        registry.check_registered(kind, values[registry.CHOSEN_BY[kind]])
    if "rule" in parts and (options := config.sampler.options.to_dict()):
        check_rule_options(registry.lookup("rule", config.sampler.kind), options)
    for key, entry in flatten(SETTINGS).items():
        for value in values[key] if isinstance(values[key], tuple) else (values[key],):
            _check_value(key, value, entry if isinstance(entry, Setting) else Setting(entry))
    for holds, message in _relations(config):
        if not holds:
            raise HccrError(message)
    return config


def check_rule_options(rule: registry.Part, options: Collection[str]) -> None:
    """A rule's options are its parameters after the quotas, p and the margin."""
    known = [name for name in rule.parameters[3:] if name != "context"]
    for name in options:
        if name not in known:
            advice = suggestion(name, known) if known else "It takes none."
            raise HccrError(f"{rule.title} has no option {name!r} (sampler.options). {advice}")


def _check_value(key: str, value: str | float, setting: Setting) -> None:
    if isinstance(value, str):
        if setting.choices and value not in setting.choices:
            raise HccrError(f"{key} cannot be {value!r}. {suggestion(value, setting.choices)}")
    elif value <= 0 and not setting.zero:
        raise HccrError(f"{key} should be more than 0, not {value}.")
    elif not setting.low <= value <= setting.high:
        allowed = f"from {setting.low} to {setting.high}" if setting.high < math.inf else f"at least {setting.low}"
        raise HccrError(f"{key} should be {allowed}, not {value}.")


def _relations(config: ConfigDict) -> list[tuple[bool, str]]:
    """Each condition on several settings, with the message for when it fails."""
    features, distortion = config.features, config.distortion
    model, images = config.model, "images" in kinds_read(features.kind)
    moves, notation = len(distortion.degrees) - 1, model.name == "notation"
    return [
        (config.data.classes != 1, "data.classes should be 0 (all) or at least 2."),
        (config.train.steps or config.train.epochs, "train.steps or train.epochs should be more than 0."),
        (features.grid >= features.size, "features.grid should be at least features.size."),
        (features.samples >= 0.75 * features.points, "features.samples should be at least 0.75 x features.points."),
        (not config.rbm.epochs or model.lda, "RBM pre-training needs vectors: set model.lda, or rbm.epochs=0."),
        (
            not model.features_from or model.classifier != "softmax",
            "model.features_from needs model.classifier prototypes or mqdf.",
        ),
        (features.kind != "pixels" or features.normalisation == "box", "Pixels take only features.normalisation=box."),
        (images or not distortion.elastic, "distortion.elastic needs features of images, such as pixels or gradients."),
        (
            images or not any(config.data[key] for key in ("fonts", "cluttered", "cut_out", "markers")),
            "data.fonts, data.cluttered, data.cut_out and data.markers need features of images, such as gradients.",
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
        (not model.completion or model.name == "hybrid", "model.completion needs model.name=hybrid."),
        (
            features.kind == "line" if config.data.lines else config.train.loss != "pointwise",
            "data.lines needs features.kind=line, and train.loss=pointwise needs data.lines. See configs/segmenter.py.",
        ),
        (
            (features.kind, config.train.loss) == ("page", "boxes") or not config.data.pages,
            "data.pages needs features.kind=page and train.loss=boxes. See configs/finder.py.",
        ),
        (model.completion or not config.data.prefixes, "data.prefixes needs model.completion."),
        (
            model.classifier == "softmax" or not config.calibration.writers,
            "calibration.writers needs model.classifier=softmax. The others calibrate themselves.",
        ),
        (model.start_from or not config.train.distillation, "train.distillation needs model.start_from."),
        (config.train.evaluations or not config.train.keep_best, "train.keep_best needs train.evaluations."),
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
