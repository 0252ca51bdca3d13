"""Applies the methods of `classical/` to a classifier and a training set. Each function is one stage of a run."""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from hccr_jax.classical.calibration import fit_sharpness
from hccr_jax.classical.chunks import Chunks, class_statistics
from hccr_jax.classical.lbg import lbg
from hccr_jax.classical.lda import fit_lda
from hccr_jax.classical.mce import ssm_mce
from hccr_jax.classical.mqdf import fit_mqdf
from hccr_jax.classical.rbm import Rates, Rbm, train_rbm
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.errors import DivergedError
from hccr_jax.features.flat import BATCH, batch_count, flat_features
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.trained import Variables
from hccr_jax.progress import progress_bar, with_progress
from hccr_jax.training.cluster import gather, process_slice

History = dict[str, list[float]]  # Each metric's value at each of a stage's iterations.
Fit = tuple[Variables, History]  # What a stage gives: the variables that it sets, and its history.

_CALIBRATION_SAMPLES = 1024
_RESCALING_SAMPLES = 960


def embed(classifier: Classifier, train: Dataset) -> Chunks:
    """The vectors that the classifier reads, for the whole training set, undistorted."""

    def batches() -> Iterator[np.ndarray]:
        with progress_bar("Features", len(train), unit="sample") as bar:
            for batch in classifier.embeddings(train):
                bar.update(len(batch))
                yield batch

    return Chunks.gather(batches(), train.labels, classifier.architecture.hidden)


def lda_stage(classifier: Classifier, train: Dataset) -> Fit:
    architecture, count = classifier.architecture, batch_count(len(train))
    labels = np.pad(train.labels, (0, -len(train) % BATCH), constant_values=UNKNOWN).reshape(count, BATCH)
    batches = zip(flat_features(classifier.featuriser, train, np.arange(len(train))), labels, strict=True)
    mean, kernel, between = fit_lda(
        with_progress(batches, "LDA", count, "batch"), architecture.classes, architecture.lda
    )
    if architecture.layers:
        kernel = kernel / np.sqrt(1 + between)  # Networks and RBMs want inputs of unit variance.
    return {"lda": {"mean": mean.astype(np.float32), "kernel": kernel.astype(np.float32)}}, {}


def rescale_stage(classifier: Classifier, train: Dataset) -> Fit:
    """directMap, section 5.4: the input's gain that puts the mean class's softmax at 0.8 of the best one's."""
    some = train.select(np.random.default_rng(0).permutation(len(train))[:_RESCALING_SAMPLES])
    hidden = np.concatenate(list(classifier.embeddings(some)))
    # Not from log probabilities: the logits are too small to survive being added to log(1 / classes).
    logits = hidden @ np.asarray(classifier.variables["weights"]["output"]["kernel"])
    return {"gain": np.float32(-math.log(0.8) / (logits.max(axis=1) - logits.mean(axis=1)).mean())}, {}


def class_means(
    classifier: Classifier, train: Dataset, shared: bool = False
) -> Float[np.ndarray, "classes hidden"] | None:
    """directMap's Eq. 1, over at most `train.mean_samples` random samples of each class. None without embeddings.

    If `shared`, every process calls it, and each embeds its own part of the samples.
    """
    if not classifier.architecture.hidden:
        return None
    order = np.random.default_rng(0).permutation(len(train)).astype(np.int32)
    order = order[np.argsort(train.labels[order], kind="stable")]
    counts = np.bincount(train.labels, minlength=len(classifier.vocabulary))
    taken = np.minimum(counts, classifier.config.train.mean_samples)
    places = np.repeat(counts.cumsum() - counts - taken.cumsum() + taken, taken) + np.arange(taken.sum())
    some = train.select(order[places][process_slice(len(places)) if shared else slice(None)])
    sums, done = np.zeros((len(counts), classifier.architecture.hidden)), 0
    with progress_bar("Class means", len(some), unit="sample") as bar:
        for vectors in classifier.embeddings(some):
            labels, starts = np.unique(some.labels[done : (done := done + len(vectors))], return_index=True)
            sums[labels] += np.add.reduceat(vectors, starts)
            bar.update(len(vectors))
    if shared and jax.process_count() > 1:
        sums = gather(sums.astype(np.float32)).sum(axis=0)
    return (sums / np.maximum(taken, 1)[:, None]).astype(np.float32)


def rbm_stage(classifier: Classifier, inputs: Chunks) -> Fit:
    """The hidden layers' weights, pre-trained as RBMs on the LDA features."""
    settings, seed = classifier.config.rbm, classifier.config.seed
    vectors = inputs.vectors.reshape(-1, inputs.vectors.shape[-1])[: np.count_nonzero(inputs.real)]
    steps = math.ceil(settings.epochs * len(vectors) / settings.batch_size)
    weights, history = dict(classifier.variables["weights"]), {}
    stack: list[Rbm] = []
    for name, (_, units) in list(classifier.architecture.kernels.values())[:-1]:
        rates = Rates(
            settings.learning_rate if stack else settings.gaussian_learning_rate,
            settings.momentum,
            settings.weight_decay,
        )
        key, errors = jax.random.fold_in(jax.random.key(seed), len(stack)), []
        with progress_bar(f"RBM {name}", steps) as bar:
            for rbm, taken, error in train_rbm(vectors, stack, units, steps, settings.batch_size, rates, key):
                if not math.isfinite(error):
                    raise DivergedError(f"Pre-training of {name} diverged. Try lower learning rates under rbm.")
                weights[name] = {"kernel": rbm.kernel, "bias": rbm.hidden_bias}
                errors.append(error)
                bar.update(taken)
        stack.append(rbm)
        history[f"{name}_reconstruction_error"] = errors
    return {"weights": weights}, history


def lbg_stage(classifier: Classifier, data: Chunks) -> Fit:
    settings = classifier.config.prototypes
    means, _ = class_statistics(data, len(classifier.vocabulary))
    iterations = lbg(data, means, settings.count, settings.lbg_iterations, classifier.config.seed)
    distortions = []
    for prototypes, distortion in with_progress(
        iterations, "LBG", 1 + (settings.count - 1) * settings.lbg_iterations, "step"
    ):
        head = {"prototypes": prototypes.swapaxes(0, 1)}
        distortions.append(distortion)
    return _calibrated(classifier, head, data), {"lbg_distortion": distortions}


def mce_stage(classifier: Classifier, data: Chunks) -> Fit:
    settings = classifier.config.prototypes
    unit = math.sqrt(class_statistics(data, len(classifier.vocabulary))[1])
    iterations = ssm_mce(
        data,
        jnp.swapaxes(classifier.variables["head"]["prototypes"], 0, 1),
        settings.mce_iterations,
        alpha=settings.alpha / unit,
        beta=settings.beta,
        first_step=settings.first_step * unit,
        rivals=settings.rivals,
        rivals_every=settings.rivals_every,
    )
    history: History = {"mce_loss": [], "train_top1": []}
    for prototypes, loss, accuracy in with_progress(iterations, "SSM-MCE", settings.mce_iterations, "step"):
        head = {"prototypes": prototypes.swapaxes(0, 1)}
        history["mce_loss"].append(loss)
        history["train_top1"].append(accuracy)
    return _calibrated(classifier, head, data), history


def mqdf_stage(classifier: Classifier, data: Chunks) -> Fit:
    head = fit_mqdf(data, len(classifier.vocabulary), **classifier.config.mqdf)
    return _calibrated(classifier, head, data), {"minor_variance": [float(head["minor_variance"])]}


def _calibrated(classifier: Classifier, head: Variables, data: Chunks) -> Variables:
    """The head, with the sharpness that suits a random part of the training set."""
    picked = np.random.default_rng(0).permutation(np.count_nonzero(data.real))[:_CALIBRATION_SAMPLES]
    where = np.divmod(picked, data.labels.shape[1])
    variables = classifier.variables | {"head": head | {"sharpness": np.float32(1)}}
    scores = Classifier(classifier.config, classifier.vocabulary, variables).classify(np.asarray(data.vectors[where]))
    return {"head": head | {"sharpness": fit_sharpness(jnp.concatenate(list(scores)), data.labels[where])}}
