"""The forgetting curve of a network (DropSample, section 6.3)."""

import math
from pathlib import Path

import numpy as np

from hccr_jax import atomic
from hccr_jax.config.overrides import override
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.labels.noise import redraw_labels
from hccr_jax.data.splits import splits_for
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.progress import with_progress
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.learner import Learner
from hccr_jax.training.testing import ranks_of
from hccr_jax.training.workdir import Workdir

_MATERIAL_CLASSES = 30


def forgetting_curve(workdir: Path, repeat: int, steps: int, tested: int) -> list[float]:
    """Accuracy on freshly learnt classes before the first, and after each, of `steps` batches of noise.

    A trained network studies 30 random classes (at most a third of all) for an epoch. It then trains on the other
    classes, relabelled at random among themselves, while `tested` of the studied samples are tested. The learning rate
    is constant. The result is kept in the workdir.
    """
    path = workdir / f"forgetting-{steps}-{tested}-{repeat}.json"
    if not path.exists():
        atomic.write_json(path, {"accuracy": _measure(workdir, repeat, steps, tested)})
    return atomic.read_json(path)["accuracy"]


def _measure(workdir: Path, repeat: int, steps: int, tested: int) -> list[float]:
    trained, config = load_classifier(workdir), Workdir(workdir).config()
    # A fresh Adam at its peak rate, with no warm-up, would wreck the memory that is to be measured.
    rate = config.optimiser.learning_rate / (10 if config.optimiser.kind == "adamw" else 1)
    config = override(config, {"optimiser": {"schedule": "exponential", "decay": 0, "learning_rate": rate}})
    classifier = Classifier(config, trained.vocabulary, trained.variables)
    rng = np.random.default_rng([config.seed, repeat])
    train = splits_for(config).train
    material, noise = _material_and_noise(train, rng)
    learner, size = Learner(classifier, len(train)), config.train.batch_size
    test = material.select(rng.permutation(len(material))[:tested])

    def learn(dataset: Dataset, ids: np.ndarray) -> None:
        learner.learn(Batch(dataset.batch(ids, classifier.featuriser.points), dataset.labels[ids]))

    def accuracy() -> float:
        classifier.variables = learner.variables()
        return float((ranks_of(classifier, test) == 0).mean())

    for ids in np.resize(rng.permutation(len(material)), (math.ceil(len(material) / size), size)):
        learn(material, ids)
    curve = [accuracy()]
    for ids in with_progress(rng.integers(len(noise), size=(steps, size)), "Forgetting", steps, "step"):
        learn(noise, ids)
        curve.append(accuracy())
    return curve


def _material_and_noise(train: Dataset, rng: np.random.Generator) -> tuple[Dataset, Dataset]:
    classes = len(train.vocabulary)
    if classes < 3:
        raise HccrError(f"The forgetting curve needs at least 3 classes, not {classes}.")
    chosen, others = np.split(rng.permutation(classes), [min(_MATERIAL_CLASSES, classes // 3)])
    studied, others = np.isin(train.labels, chosen), np.sort(others)
    noise = train.select(~studied)
    relabelled = redraw_labels(np.searchsorted(others, noise.labels), len(others), 1.0, int(rng.integers(2**31)))
    return train.select(studied), noise.with_labels(others[relabelled])
