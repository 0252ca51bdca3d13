"""One character's features as pictures, for the pad and for plots."""

import numpy as np
from jaxtyping import Float

from hccr_jax.features.featuriser import Featuriser, densify
from hccr_jax.features.inputs import BatchSource
from hccr_jax.features.sequence import STEP_CHANNELS


def viewable_maps(featuriser: Featuriser, dataset: BatchSource) -> Float[np.ndarray, "height width channels"]:
    """The first sample's features. Those that are not maps, such as a sequence, become one picture of their values."""
    features = np.asarray(densify(featuriser(dataset.batch(np.arange(1), featuriser.points))))[0]
    if featuriser.kind == "hybrid":  # Its direction maps lie in blocks of 2 x 2, before the sequence.
        blocks = features[..., : -2 * STEP_CHANNELS].reshape(len(features), len(features), 2, 2, -1)
        return blocks.swapaxes(1, 2).reshape(2 * len(features), 2 * len(features), -1)
    return features if features.ndim == 3 else features.reshape(len(np.atleast_2d(features)), -1, 1)
