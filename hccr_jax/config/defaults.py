"""Every setting, with its default and its allowed values. `configs/*.py` hold only differences from this file.

A plain number may be 0 or more. Stored configs are read on top of these values, so a new setting's default must keep
the earlier behaviour, or else be listed in `migrations.EARLIER_SETTINGS`.
"""

import math
from typing import Any, NamedTuple

from ml_collections import ConfigDict, FrozenConfigDict


class Setting(NamedTuple):
    """A default, and the range (ends included) or the choices of the values allowed."""

    default: Any
    low: float = 0
    high: float = math.inf
    zero: bool = True  # Whether 0 itself is allowed.
    choices: tuple[str, ...] = ()


def one_of(default: str, *others: str) -> Setting:
    return Setting(default, choices=(default, *others))


def fraction(default: float | tuple[float, ...]) -> Setting:
    return Setting(default, high=1)


def positive(default: float, high: float = math.inf) -> Setting:
    return Setting(default, high=high, zero=False)


_DATA = {
    "skip_bad": False,  # Go on without the files that cannot be read, and count them.
    "y_up": False,  # The ink's y axis points up.
    "layout": one_of("auto", "points", "columns"),  # A stroke as [[x, y], ...] or [[x, ...], [y, ...]].
    "find_character": True,  # Pick each image's character out of its clutter. False: every mark counts as ink.
    "train": "",  # Files, folders, zips or globs, joined by commas. Empty: the built-in synthetic writers.
    "test": "",  # Test data, in the same forms. Empty: a tenth of the training data is held out.
    "holdout": one_of("writers", "samples"),  # Hold out whole writers, if there are enough, or samples.
    "classes": 0,  # Keep the first N classes. 0: all.
    "label_noise": fraction(0.0),  # The fraction of training labels changed to another class.
    "wrong_labels": one_of("random", "look-alike"),  # That class is any other, or the one whose mean shape is nearest.
    "template_writers": 0,  # Simulated writers to add: neat, or casual with `add_classes`.
    "template_classes": 0,  # Simulated writers also write the first N characters that have templates.
    "add_classes": "",  # Classes to add to the data's own: charsets joined by commas, or `all` that have templates.
    "composed": True,  # The added classes include those whose templates are composed from other characters' parts.
    "spliced": 0,  # Samples of each added class, spliced from the real writers' components.
    "spliced_known": 0,  # Spliced samples of each class that has real samples.
    "plain": 0,  # More simulated samples of the few hanzi that have plain shapes, such as 一 as a ruled line.
    "running": 0,  # More simulated writers of the 600 commonest hanzi, which a running hand shortens most.
    "frequencies": "",  # Word lists joined by commas. Frequent added classes then get more spliced samples.
    "fonts": "",  # For image features: font files joined by commas. Each class is added once in each that has it.
    "cluttered": 0,  # For image features: so many samples are added again, put in clutter and found by the finder.
    "cut_out": 0,  # For image features: so many samples are added again, as the finder cuts them from composed pages.
    "markers": 0,  # For image features: so many samples of simple ink are added again, drawn with a very broad pen.
    "balance": 0,  # If not 0, every class is brought to this many samples (DropSample, section 6.8).
    # Each of the next three adds ink, as a fraction of the samples so far:
    "no_character": fraction(0.0),  # Scribbles, cross-outs and neighbours. The model gets an output for them.
    "strayed": fraction(0.0),  # Characters with a tap or a palm's line beside them.
    "prefixes": fraction(0.0),  # The first strokes of characters, for `model.completion`.
    "fragments": fraction(0.0),  # The share of `no_character` that is part of one character, as a page's boxes cut it.
    "lines": 0,  # For a segmenter: train on so many windows of lines, composed of the characters, in their place.
    "pages": 0,  # For a finder: train on so many pieces of pages, composed of the characters, in their place.
    "synthetic": {"classes": Setting(50, 2), "train_writers": positive(50), "test_writers": positive(10), "seed": 0},
}

_FEATURES = {
    # For ink, `signature` (sparse maps along the pen's path) or `directions` (dense maps of 8 directions).
    # For images and for ink drawn as images, `gradients` (8 directions too) or `pixels`. For .mpf files, `vectors`.
    # Also for ink, `sequence` (steps along the path), or `hybrid` (that and `directions`, for the model of that name).
    # For a segmenter, `line`, and for a finder, `page`. Or a registered featuriser.
    "kind": "signature",
    "normalisation": one_of("box", "ldpi", "bimoment", "density"),
    "strip_strength": fraction(0.5),  # w0 of ldpi and bimoment. 0 makes them one-dimensional.
    "size": positive(48),  # The character's side, in pixels or cells.
    "grid": Setting(96, 1, 4096),  # The side of the grid around the character.
    "imaginary": False,  # Also draw the pen's moves between strokes.
    "points": Setting(256, 16, 2**20),  # A character with more points is resampled to this many.
    "samples": Setting(640, 0, 2**20),  # Steps of the walk that draws the ink. Longer ink, in pixels, gets gaps.
    "strays": False,  # Remove taps and lines that lie far from the character.
    # For the kind `signature`:
    "depth": Setting(2, 0, 6),  # 0 is the plain bitmap.
    "time": False,  # Sign the path (t, x, y) in place of (x, y).
    "clock": one_of("distance", "points"),  # What t counts along the ink. Points also show the pen's speed.
    "window": positive(0.4),  # The length of ink that each signature covers, in character sizes.
    "directions": False,  # Add the 8-direction maps.
    # For the kind `sequence`:
    "steps": Setting(128, 2, 2**16),
    # For `directions` and `hybrid`:
    "imaginary_weight": 0.5,
    "imaginary_apart": False,  # Give the pen-up moves 8 channels of their own.
    "dot": 0.0,  # A tap is drawn as a short falling stroke of this length, in character sizes. 0: as a speck.
    # For `directions` and `gradients`:
    "cooperated": True,  # Take directions from the original character, and only places from the normalised one.
    "blur": 0.0,  # The Gaussian's deviation, in cells. 0: bilinear.
    "power": positive(1.0),  # The Box-Cox step raises every value to this power.
    # For `gradients` and `pixels`:
    "gray": one_of("nonlinear", "none", "linear"),  # Gray-level normalisation.
    # For `vectors`:
    "dimensions": positive(512),  # Taken from the data.
}

_DISTORTION = {
    "degrees": Setting((0.2,), 0, 0.9),  # Of the affine distortion. DropDistortion moves through several.
    "schedule": one_of("fixed", "plateau"),  # The degree changes at `switch_at`, or on a plateau of the loss.
    "switch_at": fraction((0.5, 0.8)),  # Fractions of the run, one for each move. Spare ones are not used.
    "shift": 0.25,  # The largest translation, in character sizes for each unit of degree.
    "deformation": fraction(0.0),  # The strength of Leung's and Jin's deformations, up to 1.
    "drift": 0.0,  # For ink, how far the hand wanders as it writes, in character sizes for each unit of degree.
    "tilt": Setting(0.0, 0, 180),  # One character in four is also turned, by up to this many degrees of arc.
    # For ink, the chance that a character has its strokes shuffled, or some of them reversed, split or joined:
    "reorder": fraction(0.0),
    "reverse": fraction(0.0),
    "split": fraction(0.0),
    "join": fraction(0.0),
    "degradation": fraction(0.0),  # For image features, the chance of what a poor photo does.
    # For images, one elastic field a batch:
    "elastic": 0.0,  # How far pixels move, as a root mean square.
    "elastic_deviation": positive(4.0),  # Of the Gaussian that smooths it, in pixels.
}

_MODEL = {
    "name": "notation",  # The network that `layers` spells out, or a registered module.
    "options": {},  # A registered module's keyword arguments.
    "start_from": "",  # A shipped model, workdir or model file whose weights training starts from. Classes may differ.
    "frozen": False,  # Train only the output layer.
    "output_from": "",  # A model whose output kernel is taken and kept fixed, so that the two can later be joined.
    "precision": one_of("float32", "bfloat16"),  # Of a training step's products. Weights stay float32.
    "completion": 0,  # For `hybrid`: the width of the layer that completes a character from its first strokes. 0: none.
    # For `notation`:
    "layers": "",  # In the notation of `models/notation.py`. The output layer is added, sized by the data.
    "lda": 0,  # If not 0, LDA first reduces the features to this many dimensions.
    "tune_lda": False,  # Let the network's training also change that projection.
    "classifier": one_of("softmax", "prototypes", "mqdf"),  # The last two are fitted to the last layer's values.
    "features_from": "",  # A workdir or model file whose LDA and layers are reused. Only the classifier is then fitted.
    "initialisation": one_of("he", "gaussian"),  # The second is directMap's N(0, 0.01^2), on a rescaled input.
    "edge_operators": False,  # Start the first eight masks as edge operators.
    "batch_norm": False,  # After every hidden layer.
    "input_noise": 0.0,  # The deviation of Gaussian noise added in training to the dense input, after any LDA.
    "activation": one_of("relu", "sigmoid"),
    "leak": fraction(0.0),  # ReLU's slope below zero.
    "dropout_scale": fraction(1.0),  # Multiplies every dropout rate in `layers`.
    "execution": one_of("auto", "sparse", "dense"),  # auto: sparse on one CPU device. The results agree.
    "ssmp": Setting(3, 1, 3),  # Stochastic pooling's variant: 1, 2, or 3, which is 1 at first and then 2.
    "ssmp_switch_at": fraction(0.8),  # The fraction of the run at which variant 3 switches.
    "test_passes": positive(10, 10_000),  # Passes averaged in testing, if the network has stochastic pooling.
}

_PROTOTYPES = {
    "count": positive(4),  # For each class.
    "lbg_iterations": positive(8),  # Of Lloyd's algorithm, after each split.
    "mce_iterations": 0,  # Of SSM-MCE, each over the whole training set.
    "alpha": positive(1.0),  # The slope of the MCE loss. Distances are in within-class standard deviations.
    "beta": Setting(0.0, -math.inf),  # The offset of the MCE loss.
    "first_step": positive(0.05),  # Of iRprop, in within-class standard deviations.
    "rivals": positive(8),  # The nearest wrong classes that are searched for each sample's rival.
    "rivals_every": positive(10),  # Iterations between searches for the nearest wrong classes.
}

_MQDF = {
    "axes": positive(32),  # Principal axes kept for each class.
    "minor": positive(0.9),  # The variance along all other axes, as a fraction of the mean variance.
    "shrinkage": fraction(0.3),  # Each class's variances move this far towards the mean variance.
}

_RBM = {
    "epochs": 0.0,  # Of pre-training, for each hidden layer. 0: none.
    "learning_rate": 0.05,
    "gaussian_learning_rate": 0.005,  # For the first layer, whose inputs are unbounded.
    "momentum": Setting(0.9, 0, 0.9999),
    "weight_decay": 2e-4,
    "batch_size": positive(128),
}

_OPTIMISER = {
    "kind": "adamw",  # adamw, momentum, nesterov, muon (for hidden kernels; AdamW for the rest), or a registered one.
    "learning_rate": positive(2e-3),
    # The next four are for the built-in kinds. A registered optimiser gets only the schedule.
    "momentum": Setting(0.9, 0, 0.9999),  # Also Adam's beta 1.
    "weight_decay": 0.05,  # On kernels only. Decoupled for adamw and muon, else an L2 penalty.
    "clip_norm": 1.0,  # Of the whole gradient. 0: no clipping.
    "centre": True,  # For `notation`: keep each unit's gradient and update at mean zero, so deep nets start sooner.
    "unit_norm": False,  # After each update, scale each unit's incoming weights to length 1.
    "schedule": one_of("cosine", "linear", "exponential", "halve_then_exponential", "plateau"),
    "warmup": fraction(0.1),  # cosine and linear: the fraction of the run spent rising to the learning rate.
    "decay": 5e-6,  # exponential: the rate falls as exp(-decay * step).
    "final_rate": positive(1e-5),  # halve_then_exponential: halved after one epoch, it then falls to this.
    "drop": fraction(0.3),  # plateau: each plateau of the loss multiplies the rate by this.
    "drops": 3,  # plateau: the most times that the rate drops.
}

# The loss is on a plateau once its mean over a window has failed to improve on the best, `patience` times in a row.
_PLATEAU = {
    "window": fraction(0.04),  # A fraction of the run.
    "least_steps": 20,  # The shortest window. Fewer steps give too noisy a mean.
    "after": fraction(0.3),  # The fraction of the run in which no plateau counts: a loss may lie flat at first.
    "tolerance": fraction(0.02),  # The relative gain that counts as improving.
    "patience": positive(1),
}

_SAMPLER = {
    # uniform (shuffled epochs), ds1, ds2, spaced-weighted or spaced (or its alias, dropsample). The rivals infobatch,
    # selective-backprop and loss-proportional, the controls uniform-replacement and uniform-balanced, or your own.
    "kind": "uniform",
    "options": {},  # The rule's keyword arguments, such as infobatch's `prune`.
    "delta": fraction(0.2),  # Delta in Eqs. 8 and 9: the predicted class's least lead over a noisy label.
    "confident": fraction(0.99),  # T2 in Eqs. 8 and 9.
    "lag": 2,  # Batches drawn ahead of their feedback, so that the host need not wait for the device.
    # For `spaced-weighted` and `spaced`:
    "spaced": True,  # Spaced repetition, in rounds. False: `ds1` with the floor.
    "floor": positive(0.05, 1),  # The least quota.
    "known_floor": positive(0.2, 1),  # The least quota of a sample that is not noisy.
    "memory": fraction(0.5),  # How much of its quota a sample that is not noisy keeps at each draw.
    "trust": 1.0,  # A noisy label trails by at least delta ** (1 + trust * the batch's accuracy).
    # For `spaced` alone:
    "near_chance": 40.0,  # A noisy label loses at odds over 2 + classes / this. 0: over the root of the class count.
    # For `ds1` and `ds2`:
    "noise_after": fraction(0.3),  # The fraction of the run after which noisy samples lose quota.
    "noise_after_steps": 0,  # If not 0, it wins over `noise_after`.
    "alpha": 400.0,  # The three slopes of Eq. 8.
    "beta": 10.0,
    "gamma": 600.0,
}

_TRAIN = {
    "epochs": 5.0,  # One epoch is as many samples as the training set holds.
    "steps": 0,  # If not 0, it wins over epochs.
    "batch_size": positive(96),  # Over all devices.
    "loss": "cross_entropy",  # cross_entropy, mse on tanh outputs, pointwise (lines), boxes (pages), or registered.
    "amplification": positive(1.0),  # mse: the true class's weight at the start. It falls linearly to 1.
    "label_smoothing": Setting(0.0, 0, 0.9),  # The share of each target that is spread evenly over all classes.
    "distillation": 0.0,  # The weight of keeping the logits of `model.start_from`, on samples that it gets right.
    "mask_synthetic": False,  # A real sample's softmax leaves out the classes that have only synthetic samples.
    "average": Setting(0.0, 0, 0.99999),  # If not 0, the model is a moving average of the weights, with this decay.
    "keep_best": False,  # Also save, as model-best.npz, the model of the best point on the test curve.
    "checkpoint_every": positive(200),  # Steps.
    "keep_checkpoints": positive(2),
    "log_every": positive(10),  # Steps.
    "evaluations": 5,  # Points on the test accuracy curve.
    "evaluation_samples": positive(2000),  # Test samples for each point of the curve. The final test uses all.
    "mean_samples": positive(16),  # Training samples of each class behind the class means, for adaptation.
    # Settings, joined by commas, that this config has changed since a release. Runs from before keep their own values.
    "revised": "",
}

_CALIBRATION = {
    "writers": 0,  # Training writers who are set aside to calibrate the scores on. 0: no calibration, and no prior.
    "prior": fraction(0.0),  # A class's prior is its frequency in text, to this power.
    "no_character": positive(0.01, 1),  # The odds, before any ink is seen, that it is no single character.
    "sharpness": positive(1.0),  # Multiplies the fitted one. Under 1 if real ink is harder than the writers set aside.
}

# The features of the directMap paper, by what they are made from. Its config and `direct_map` share them.
DIRECT_MAP = {"size": 30, "grid": 32, "points": 160, "samples": 384}
DIRECT_MAP_OF = {
    "ink": {"kind": "directions", "normalisation": "bimoment", "imaginary": True},
    "images": {"kind": "gradients", "normalisation": "ldpi", "imaginary": False},
}

SETTINGS = {
    "seed": Setting(0, 0, 2**31 - 1),
    "data": _DATA,
    "features": _FEATURES,
    "distortion": _DISTORTION,
    "model": _MODEL,
    "prototypes": _PROTOTYPES,
    "mqdf": _MQDF,
    "rbm": _RBM,
    "optimiser": _OPTIMISER,
    "plateau": _PLATEAU,
    "sampler": _SAMPLER,
    "train": _TRAIN,
    "calibration": _CALIBRATION,
}


def default_config() -> ConfigDict:
    """The defaults, locked: setting an unknown key is an error."""
    config = ConfigDict(_default(SETTINGS)).lock()
    config.model.options.unlock()
    config.sampler.options.unlock()
    return config


def _default(entry: Any) -> Any:
    if isinstance(entry, dict):
        return {name: _default(value) for name, value in entry.items()}
    return entry.default if isinstance(entry, Setting) else entry


DEFAULTS = FrozenConfigDict(default_config())
