"""Finishes a model for shipping: it adds a prior over the classes, and calibrates the scores.

    python scripts/calibrate.py WORKDIR OUTPUT.npz [--notice TEXT] [--prior 1]

Both go into the output layer, so every route that scores the model has them, ONNX too. The logits become
scale * (logits + prior). The scale is fitted on training samples under the run's own distortion, since undistorted
ones are known by heart.
"""

import argparse
from pathlib import Path

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Float
from scipy.special import softmax

from hccr_jax.data.charsets import CHARSETS, is_common_big5, is_gb1, is_hanzi
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.training.workdir import Workdir

BATCH, BATCHES = 192, 40
SCALES = np.arange(0.8, 2.6, 0.05)
LOOK_ALIKES = {"-": "一", "—": "一", "_": "一", "+": "十", "=": "二", "□": "口"}  # The hanzi comes first.
RADICALS = "丨丶丿亅乚乛亠亻冂冖冫凵刂勹匚匸卩厶囗夂夊宀尢屮巛廴廾彐彡彳"
RADICALS += "忄扌攴攵氵灬爫爿丬犭疒癶礻糹纟罒耂艹虍衤覀訁讠辶釒钅阝飠饣"


def log_prior(label: str) -> float:
    """What a class's logit loses against those of GB2312 level 1, by how seldom people write such a character.

    Under `train.mask_synthetic`, real samples never push an added hanzi down, so these also make up for that.
    """
    if is_gb1(label):
        return 0.0
    if label in RADICALS or 0x2E80 <= ord(label[0]) <= 0x2FDF:
        return -6.0
    if is_common_big5(label):
        return -2.2
    if CHARSETS["simplified"](label):
        return -2.8
    if label.isascii() and label.isalnum():
        return -0.8
    return -5.0 if is_hanzi(label) or label.isalpha() else -1.4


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


def behind_their_hanzi(model: Classifier, scale: float, prior: np.ndarray) -> np.ndarray:
    """Lowers each look-alike's prior until the hanzi leads on four in five simulated samples of the symbol itself."""
    prior, place = prior.copy(), {label: at for at, label in enumerate(model.vocabulary)}
    for symbol, hanzi in LOOK_ALIKES.items():
        if symbol in place and hanzi in place:
            samples = in_memory(symbol_chunks({symbol: BATCH}, 1))
            logits = scale * np.concatenate(list(model.log_probabilities(samples))) + prior
            prior[place[symbol]] -= max(np.quantile(logits[:, place[symbol]] - logits[:, place[hanzi]], 0.8) + 0.5, 0)
    return prior


def rescaled(model: Classifier, scale: float, prior: np.ndarray) -> Classifier:
    arrays = flatten_dict(jax.device_get(model.variables))
    for path in model.architecture.class_axes:
        arrays[path] = np.float32(scale * arrays[path] + (prior if path[-1] == "bias" else 0))
    changed = Classifier(model.config, model.vocabulary, unflatten_dict(arrays))
    changed.class_means, changed.notice = model.class_means, model.notice
    return changed


def main(workdir: Path, output: Path, notice: str | None, bits: int, prior: float) -> None:
    model, splits = load_classifier(workdir), splits_for(Workdir(workdir).config())
    train, rng = splits.train, np.random.default_rng(0)
    real = np.arange(len(train)) if splits.added is None else np.flatnonzero(~splits.added)
    ids = rng.choice(real if model.config.data.train else len(train), BATCH * BATCHES)
    offsets = prior * np.array([log_prior(label) for label in model.vocabulary], np.float32)
    scale = best_scale(distorted_scores(model, train, ids) + offsets, train.labels[ids])
    model = rescaled(model, scale, behind_their_hanzi(model, scale, scale * offsets))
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
