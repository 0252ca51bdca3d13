"""Finishes a model for shipping: it adds a prior over the classes, and calibrates the scores.

    python scripts/calibrate.py WORKDIR OUTPUT.npz [--notice TEXT] [--prior 1]

Both go into the output layer, so every route that scores the model has them, ONNX too. The logits become
scale * (logits + prior). The scale is fitted on training samples under the run's own distortion, since undistorted
ones are known by heart. Last, a few hanzi are taught to come before the symbols that look like them.
If the run has `data.frequencies`, the prior also favours frequent characters.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Float
from scipy.optimize import minimize
from scipy.special import expit, softmax

from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.data.templates import symbol_variants
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.text.charsets import CHARSETS, is_common_big5, is_gb1, is_hanzi
from hccr_jax.text.frequencies import log_frequencies
from hccr_jax.training.workdir import Workdir

BATCH, BATCHES = 192, 40
FREQUENCY_STRENGTH, MOST_LOG_RATIO = 0.05, 4.0
TRADITIONAL_LEAD, LEAD_FROM_LOG_RATIO = 2.0, -2.5
SCALES = np.arange(0.8, 2.6, 0.05)
LOOK_ALIKES = {"-": "一", "—": "一", "_": "一", "+": "十", "=": "二", "□": "口"}  # The hanzi comes first.
LEAD, RIDGE = 0.8, 1.0  # Its probability on them, and the penalty on the change to its weights.
RARE_TWINS = "曰巳"  # In level 1, but far rarer than 日 and 已, which are written almost alike.
RADICALS = "丨丶丿亅乚乛亠亻冂冖冫凵刂勹匚匸卩厶囗夂夊宀尢屮巛廴廾彐彡彳"
RADICALS += "忄扌攴攵氵灬爫爿丬犭疒癶礻糹纟罒耂艹虍衤覀訁讠辶釒钅阝飠饣"


def log_prior(label: str) -> float:
    """What a class's logit loses against those of GB2312 level 1, by how seldom people write such a character.

    Under `train.mask_synthetic`, real samples never push an added hanzi down, so these also make up for that.
    """
    if is_gb1(label):
        return -2.4 if label in RARE_TWINS else 0.0
    if label in RADICALS or 0x2E80 <= ord(label[0]) <= 0x2FDF:
        return -6.0
    if is_common_big5(label):
        return -2.2
    if CHARSETS["simplified"](label):
        return -2.8
    if label.isascii() and label.isalnum():
        return -0.8
    return -5.0 if is_hanzi(label) or label.isalpha() else -1.4


def frequency_prior(vocabulary: tuple[str, ...], files: str) -> Float[np.ndarray, " classes"]:
    """What a hanzi's logit gains by its log frequency, against the median of level 1.

    Frequent traditional forms get a lead besides. They have only synthetic samples, so without it real writing of them
    is taken for a level-1 character that looks similar.
    """
    logs = log_frequencies(files, vocabulary, list(filter(is_gb1, vocabulary)))
    traditional = np.array([is_common_big5(label) and not CHARSETS["simplified"](label) for label in vocabulary])
    gains = FREQUENCY_STRENGTH * np.clip(logs, -MOST_LOG_RATIO, MOST_LOG_RATIO) * list(map(is_hanzi, vocabulary))
    return gains + TRADITIONAL_LEAD * (traditional & (logs > LEAD_FROM_LOG_RATIO))


def distorted_scores(model: Classifier, dataset: Dataset, ids: np.ndarray) -> Float[np.ndarray, "samples classes"]:
    network, degree = compiled.from_features(compiled.log_probabilities, True), model.config.distortion.degrees[0]
    scores = []
    for number, part in enumerate(ids.reshape(-1, BATCH)):
        features = model.featuriser(dataset.batch(part, model.featuriser.points), degree, jax.random.key(number))
        scores.append(network(model.architecture, model.placed_variables(), features, Plan({})))
    return np.concatenate(scores)


def best_scale(scores: np.ndarray, labels: np.ndarray) -> float:
    """The one with the least Brier score: the squared gap between the first candidate's score and its being right."""
    kept = np.argpartition(-scores, min(200, scores.shape[1] - 1), axis=1)[:, :200]  # The others add next to nothing.
    scores, rows = np.take_along_axis(scores, kept, 1), np.arange(len(labels))

    def brier(scale: float) -> float:
        probabilities = softmax(scale * scores, axis=1)
        return float(np.mean((probabilities.max(axis=1) - (kept[rows, probabilities.argmax(axis=1)] == labels)) ** 2))

    return float(min(SCALES, key=brier))


def with_output(model: Classifier, change: Callable[[str, np.ndarray], np.ndarray]) -> Classifier:
    """`change` is given "kernel" or "bias", and that array of the output layer."""
    arrays = flatten_dict(jax.device_get(model.variables))
    for path in model.architecture.class_axes:
        arrays[path] = np.asarray(change(path[-1], arrays[path]), np.float32)
    changed = Classifier(model.config, model.vocabulary, unflatten_dict(arrays))
    changed.class_means, changed.notice = model.class_means, model.notice
    return changed


def margins(model: Classifier, dataset: Dataset, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's embedding with a 1 after it, and for each of these classes its log odds against all others."""
    vectors = np.concatenate(list(model.embeddings(dataset)))
    own = np.concatenate([np.float64(scores[:, columns]) for scores in model.log_probabilities(dataset)])
    return np.c_[vectors, np.ones(len(vectors))], own - np.log(np.maximum(-np.expm1(own), 1e-7))


def shift(inputs: np.ndarray, odds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The change to one class's weights that brings its probabilities near those wanted: a logistic regression."""

    def loss(change: np.ndarray) -> tuple[float, np.ndarray]:
        logits = odds + inputs @ change
        value = np.sum(np.logaddexp(0, logits) - wanted * logits) + RIDGE * change @ change / 2
        return value, inputs.T @ (expit(logits) - wanted) + RIDGE * change

    return minimize(loss, np.zeros(inputs.shape[1]), jac=True, method="L-BFGS-B").x


def with_hanzi_first(model: Classifier, others: Dataset) -> Classifier:
    """Teaches each hanzi to lead on simulated samples of its look-alikes, and to score other samples as before."""
    symbols = dict.fromkeys(filter(symbol_variants, model.vocabulary), 16)
    simulated = in_memory(symbol_chunks(symbols | dict.fromkeys(LOOK_ALIKES, 96), 1))
    hanzi = sorted({*LOOK_ALIKES.values()})
    columns, sets = [model.vocabulary.index(label) for label in hanzi], (simulated, others)
    inputs, odds = map(np.concatenate, zip(*(margins(model, each, columns) for each in sets), strict=True))
    meant = np.array([LOOK_ALIKES.get(each.vocabulary[label], "") for each in sets for label in each.labels])
    changes = np.zeros((inputs.shape[1], len(model.vocabulary)))
    for label, column, own in zip(hanzi, columns, odds.T, strict=True):
        changes[:, column] = shift(inputs, own, np.maximum(expit(own), LEAD * (meant == label)))
    return with_output(model, lambda name, array: array + (changes[-1] if name == "bias" else changes[:-1]))


def main(workdir: Path, output: Path, notice: str | None, bits: int, prior: float) -> None:
    model, config = load_classifier(workdir), Workdir(workdir).config()  # A model file keeps no `data` settings.
    train = splits_for(config).train
    ids = np.random.default_rng(0).choice(len(train), BATCH * BATCHES)
    offsets = prior * np.array([log_prior(label) for label in model.vocabulary], np.float32)
    if files := config.data.frequencies:
        offsets += frequency_prior(model.vocabulary, files)
    scale = best_scale(distorted_scores(model, train, ids) + offsets, train.labels[ids])
    model = with_output(model, lambda name, array: scale * (array + offsets if name == "bias" else array))
    model = with_hanzi_first(model, train.select(np.unique(ids[: BATCH * 20])))
    model.notice = model.notice if notice is None else notice
    save_model(model, output, bits)
    print(f"Wrote {output}, with the logits scaled by {scale:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workdir", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--notice", help="the terms that go with the weights (default: the run's own)")
    parser.add_argument("--prior", type=float, default=1.0, help="the prior's strength")
    parser.add_argument("--bits", type=int, choices=(8, 32), default=8)
    tune_process()
    cache_compilations()
    main(**vars(parser.parse_args()))
