"""Every setting, with its default. This file is the reference: `configs/*.py` hold only differences from it.

Stored configs are read on top of these values, so a new setting's default must keep the earlier behaviour, or else
be listed in `EARLIER`.
"""

from ml_collections import ConfigDict, FrozenConfigDict

_DATA = {
    "skip_bad": False,  # Go on without the files that cannot be read, and count them.
    "y_up": False,  # The ink's y axis points up.
    "layout": "auto",  # Of a stroke: points ([[x, y], ...]), columns ([[x, ...], [y, ...]]) or auto.
    "find_character": True,  # Pick each image's character out of its clutter. False: every mark counts as ink.
    "train": "",  # Files, folders, zips or globs, joined by commas. Empty: the built-in synthetic writers.
    "test": "",  # Likewise. Empty: a tenth is held out,
    "holdout": "writers",  # as whole writers where there are enough of them, or as `samples` of each class.
    "classes": 0,  # Keep the first N classes. 0: all.
    "label_noise": 0.0,  # The fraction of training labels changed to another class.
    "template_writers": 0,  # Simulated writers to add: neat, or casual with `add_classes`. They write its classes,
    "template_classes": 0,  # and the first N characters that have templates.
    "add_classes": "",  # Classes to add to the data's own: charsets joined by commas, or `all` that have templates.
    "spliced": 0,  # Samples of each added class, spliced from the real writers' components,
    "spliced_known": 0,  # and of each class that has real samples.
    "frequencies": "",  # Word lists joined by commas. Frequent added classes then get more spliced samples.
    "fonts": "",  # For image features: font files joined by commas. Each class is added once in each that has it.
    "cluttered": 0,  # For image features: so many samples are added again, put in clutter and found by the finder.
    "markers": 0,  # For image features: so many samples of simple ink are added again, drawn with a very broad pen.
    "balance": 0,  # If not 0, every class is brought to this many samples (DropSample, section 6.8).
    "synthetic": {"classes": 50, "train_writers": 50, "test_writers": 10, "seed": 0},
}

_FEATURES = {
    # For ink, `signature` (sparse maps along the pen's path) or `directions` (dense maps of 8 directions).
    # For images and for ink drawn as images, `gradients` (8 directions too) or `pixels`. For .mpf files, `vectors`.
    # Also for ink, `sequence` (steps along the path), or `hybrid` (that and `directions`, for the model of that name).
    # Or a registered featuriser.
    "kind": "signature",
    "normalisation": "box",  # box, ldpi, bimoment or density.
    "strip_strength": 0.5,  # w0 of the pseudo-2D normalisations, ldpi and bimoment. 0 makes them one-dimensional.
    "size": 48,  # The character's side, in pixels or cells,
    "grid": 96,  # and that of the grid around it.
    "imaginary": False,  # Also draw the pen's moves between strokes.
    "points": 256,  # A character with more points is resampled to this many.
    "samples": 640,  # Steps of the walk that draws the ink. Ink longer than this many pixels is drawn with gaps.
    "strays": False,  # Remove taps and lines that lie far from the character.
    # For the kind `signature`:
    "depth": 2,  # 0 is the plain bitmap.
    "time": False,  # Sign the path (t, x, y) in place of (x, y).
    "clock": "distance",  # What t counts: distance along the ink, or `points`, which also shows the pen's speed.
    "window": 0.4,  # The length of ink that each signature covers, in character sizes.
    "directions": False,  # Add the 8-direction maps.
    # For the kind `sequence`:
    "steps": 128,
    # For `directions` and `hybrid`:
    "imaginary_weight": 0.5,
    "imaginary_apart": False,  # Give the pen-up moves 8 channels of their own.
    "dot": 0.0,  # A tap is drawn as a short falling stroke of this length, in character sizes. 0: as a speck.
    # For `directions` and `gradients`:
    "cooperated": True,  # Take directions from the original character, and only places from the normalised one.
    "blur": 0.0,  # The Gaussian's deviation, in cells. 0: bilinear.
    "power": 1.0,  # The Box-Cox step raises every value to this power.
    # For `gradients` and `pixels`:
    "gray": "nonlinear",  # Gray-level normalisation: none, linear or nonlinear.
    # For `vectors`:
    "dimensions": 512,  # Taken from the data.
}

_DISTORTION = {
    "degrees": (0.2,),  # Of the affine distortion. With several, training moves through them: DropDistortion.
    "schedule": "fixed",  # When to move on: at the fixed points below, or on a plateau of the loss.
    "switch_at": (0.5, 0.8),  # Fractions of the run, one for each move. Spare ones are not used.
    "shift": 0.25,  # The largest translation, in character sizes for each unit of degree.
    "deformation": 0.0,  # The strength of Leung's and Jin's deformations, up to 1.
    "drift": 0.0,  # For ink, how far the hand wanders as it writes, in character sizes for each unit of degree.
    "tilt": 0.0,  # One character in four is also turned, by up to this many degrees of arc.
    # For ink, the chance that a character has its strokes shuffled, or some of them reversed, split or joined:
    "reorder": 0.0,
    "reverse": 0.0,
    "split": 0.0,
    "join": 0.0,
    "degradation": 0.0,  # For image features, the chance of what a poor photo does: see features/augment/.
    # For images, one elastic field a batch:
    "elastic": 0.0,  # How far pixels move, as a root mean square.
    "elastic_deviation": 4.0,  # Of the Gaussian that smooths it, in pixels.
}

_MODEL = {
    "name": "notation",  # The network that `layers` spells out, or a registered module,
    "options": {},  # with these keyword arguments. The only section that takes any key.
    "start_from": "",  # A shipped model, workdir or model file whose weights training starts from. Classes may differ.
    "frozen": False,  # Train only the output layer.
    "output_from": "",  # A model whose output kernel is taken and kept fixed, so that the two can later be joined.
    "precision": "float32",  # Of a training step's products: float32 or bfloat16. Weights stay float32.
    # For `notation`:
    "layers": "",  # In the notation of `models/notation.py`. The output layer is added, sized by the data.
    "lda": 0,  # If not 0, LDA first reduces the features to this many dimensions.
    "tune_lda": False,  # Let the network's training also change that projection.
    "classifier": "softmax",  # softmax, or one fitted to the last layer's values: prototypes or mqdf.
    "features_from": "",  # A workdir or model file whose LDA and layers are reused. Only the classifier is then fitted.
    "initialisation": "he",  # he, or gaussian: directMap's N(0, 0.01^2), with the input rescaled to suit.
    "edge_operators": False,  # Start the first eight masks as edge operators.
    "batch_norm": False,  # After every hidden layer.
    "input_noise": 0.0,  # The deviation of Gaussian noise added in training to the dense input, after any LDA.
    "activation": "relu",  # relu or sigmoid.
    "leak": 0.0,  # ReLU's slope below zero.
    "dropout_scale": 1.0,  # Multiplies every dropout rate in `layers`.
    "execution": "auto",  # sparse, dense, or auto: sparse on one CPU device and dense elsewhere. The results agree.
    "ssmp": 3,  # Stochastic pooling's variant: 1, 2, or 3, which is 1 at first and then 2.
    "ssmp_switch_at": 0.8,  # The fraction of the run at which variant 3 switches.
    "test_passes": 10,  # Passes averaged in testing, if the network has stochastic pooling.
}

_PROTOTYPES = {
    "count": 4,  # For each class.
    "lbg_iterations": 8,  # Of Lloyd's algorithm, after each split.
    "mce_iterations": 0,  # Of SSM-MCE, each over the whole training set.
    "alpha": 1.0,  # The slope and offset of its loss. Distances are in within-class standard deviations.
    "beta": 0.0,
    "first_step": 0.05,  # Of iRprop, in the same unit.
    "rivals": 8,  # The nearest wrong classes that are searched for each sample's rival,
    "rivals_every": 10,  # found afresh after this many iterations.
}

_MQDF = {
    "axes": 32,  # Principal axes kept for each class.
    "minor": 0.9,  # The variance along all other axes, as a fraction of the mean variance.
    "shrinkage": 0.3,  # Each class's variances move this far towards the mean variance.
}

_RBM = {
    "epochs": 0.0,  # Of pre-training, for each hidden layer. 0: none.
    "learning_rate": 0.05,
    "gaussian_learning_rate": 0.005,  # For the first layer, whose inputs are unbounded.
    "momentum": 0.9,
    "weight_decay": 2e-4,
    "batch_size": 128,
}

_OPTIMISER = {
    "kind": "adamw",  # adamw, momentum, nesterov, muon (for hidden kernels; AdamW for the rest), or a registered one.
    "learning_rate": 2e-3,
    # The next four are for the built-in kinds. A registered optimiser gets only the schedule.
    "momentum": 0.9,  # Also Adam's beta 1.
    "weight_decay": 0.05,  # On kernels only. Decoupled for adamw and muon, else an L2 penalty.
    "clip_norm": 1.0,  # Of the whole gradient. 0: no clipping.
    "centre": True,  # For `notation`: keep each unit's gradient and update at mean zero, so deep nets start sooner.
    "unit_norm": False,  # After each update, scale each unit's incoming weights to length 1.
    "schedule": "cosine",  # cosine, linear, exponential, halve_then_exponential or plateau.
    "warmup": 0.1,  # cosine and linear: the fraction of the run spent rising to the learning rate.
    "decay": 5e-6,  # exponential: the rate falls as exp(-decay * step).
    "final_rate": 1e-5,  # halve_then_exponential: halved after one epoch, it then falls to this.
    "drop": 0.3,  # plateau: each plateau of the loss multiplies the rate by this,
    "drops": 3,  # at most so many times.
}

# The loss is on a plateau once its mean over a window has failed to improve on the best, `patience` times in a row.
_PLATEAU = {
    "window": 0.04,  # A fraction of the run,
    "least_steps": 20,  # but at least so many steps, since fewer give too noisy a mean.
    "after": 0.3,  # The fraction of the run before which none counts: a network's loss may lie flat before it learns.
    "tolerance": 0.02,  # The relative gain that counts as improving.
    "patience": 1,
}

_SAMPLER = {
    "kind": "uniform",  # uniform (shuffled epochs), ds1, ds2, spaced (or its alias, dropsample), or a registered rule.
    "delta": 0.2,  # Delta in Eqs. 8 and 9: the predicted class's least lead over the label of a noisy sample.
    "confident": 0.99,  # T2 in Eqs. 8 and 9.
    "lag": 2,  # Batches drawn ahead of their feedback, so that the host need not wait for the device.
    # For `spaced`:
    "spaced": True,  # Spaced repetition, in rounds. False: `ds1` with the floor.
    "floor": 0.05,  # The least quota,
    "known_floor": 0.2,  # and the least of a sample that is not noisy.
    "memory": 0.5,  # Such a sample keeps at least this share of its quota at each draw after its first.
    "near_chance": 40.0,  # A noisy label loses at odds over 2 + classes / this. 0: over the root of the class count.
    "trust": 1.0,  # It also trails by at least delta ** (1 + trust * the batch's accuracy).
    # For `ds1` and `ds2`:
    "noise_after": 0.3,  # The fraction of the run after which noisy samples lose quota,
    "noise_after_steps": 0,  # or, if not 0, the step.
    "alpha": 400.0,  # The three slopes of Eq. 8.
    "beta": 10.0,
    "gamma": 600.0,
}

_TRAIN = {
    "epochs": 5.0,  # One epoch is as many samples as the training set holds.
    "steps": 0,  # If not 0, it wins over epochs.
    "batch_size": 96,  # Over all devices.
    "loss": "cross_entropy",  # cross_entropy, mse on tanh outputs, or a registered loss.
    "amplification": 1.0,  # mse: the true class's weight at the start. It falls linearly to 1.
    "label_smoothing": 0.0,  # The share of each target that is spread evenly over all classes.
    "mask_synthetic": False,  # A real sample's softmax leaves out the classes that have only synthetic samples.
    "checkpoint_every": 200,  # Steps.
    "keep_checkpoints": 2,
    "log_every": 10,  # Steps.
    "evaluations": 5,  # Points on the test accuracy curve,
    "evaluation_samples": 2000,  # each from this many test samples. The final test uses them all.
    "mean_samples": 16,  # Training samples of each class behind the class means, which adaptation needs.
    # Settings, joined by commas, that this config has changed since a release. Runs from before keep their own values.
    "revised": "",
}

# The features of the directMap paper, by what they are made from. Its config and `direct_map` share them.
DIRECT_MAP = {"size": 30, "grid": 32, "points": 160, "samples": 384}
DIRECT_MAP_OF = {
    "ink": {"kind": "directions", "normalisation": "bimoment", "imaginary": True},
    "images": {"kind": "gradients", "normalisation": "ldpi", "imaginary": False},
}

# What a run that began before these settings existed had in their place.
EARLIER = {"sampler.spaced": False, "sampler.near_chance": 0.0, "sampler.trust": 0.0, "data.find_character": False}
EARLIER |= {"plateau.least_steps": 0, "plateau.after": 0.0}


def default_config() -> ConfigDict:
    """A locked config: setting an unknown key is an error."""
    sections = {
        "seed": 0,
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
    }
    config = ConfigDict(sections).lock()
    config.model.options.unlock()
    return config


DEFAULTS = FrozenConfigDict(default_config())
