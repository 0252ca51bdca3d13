"""A run's last stage: a prior over the classes, and the sharpness at which scores are the chance of being right."""

import numpy as np
from jaxtyping import Float
from ml_collections import ConfigDict
from scipy.special import logsumexp, softmax

from hccr_jax.data.dataset import Dataset
from hccr_jax.models.classifier import Classifier
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.vocabulary import NO_CHARACTER
from hccr_jax.training.fitting import Fit

_SAMPLES, _RIVALS = 6000, 200  # Classes beyond the best rivals add next to nothing.
_SHARPNESSES = np.geomspace(0.5, 3, 61)


def calibration_stage(classifier: Classifier, set_aside: Dataset) -> Fit:
    """The model's `log_prior` and `sharpness`. Until now, its own must be neutral."""
    some = set_aside.select(np.random.default_rng(0).permutation(len(set_aside))[:_SAMPLES])
    scores = np.concatenate(list(classifier.log_probabilities(some)))
    prior = log_prior(classifier.config, classifier.vocabulary)
    rivals = np.argpartition(-scores, min(_RIVALS, len(prior)) - 1, axis=1)[:, :_RIVALS]
    scores, right = np.take_along_axis(scores, rivals, 1), rivals == some.labels[:, None]

    def brier_score(sharpness: float) -> float:
        return float(((softmax(sharpness * scores + prior[rivals], axis=1) - right) ** 2).sum())

    sharpness = min(_SHARPNESSES, key=brier_score) * classifier.config.calibration.sharpness
    return {"log_prior": prior.astype(np.float32), "sharpness": np.float32(sharpness)}, {}


def log_prior(config: ConfigDict, vocabulary: tuple[str, ...]) -> Float[np.ndarray, " classes"]:
    """The logarithm of how much likelier each class is in use than in training, where characters are equally likely."""
    is_character = np.array(vocabulary) != NO_CHARACTER
    prior = config.calibration.prior * shipped_language().log_frequencies(vocabulary)
    prior -= logsumexp(prior[is_character], b=1 / is_character.sum())
    if not is_character.all():
        prior[~is_character] = np.log(config.calibration.no_character / config.data.no_character)
    return prior
