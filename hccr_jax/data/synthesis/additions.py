"""The synthetic samples that a config's `data` settings add to a training set."""

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset, with_more_ink
from hccr_jax.data.synthesis.writers import template_writers
from hccr_jax.data.templates import template_characters


def with_additions(train: Dataset, data: ConfigDict) -> tuple[Dataset, Bool[np.ndarray, " samples"] | None]:
    """The training set with them, and which of its samples they are. None if there are none."""
    if not data.template_writers or len(train.vectors):
        return train, None
    characters = dict.fromkeys(train.vocabulary + template_characters()[: data.template_classes])
    whole = with_more_ink(train, template_writers(list(characters), data.template_writers, data.synthetic.seed))
    return whole, np.arange(len(whole)) >= len(train)
