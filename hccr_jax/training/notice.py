"""The terms that a model takes over from its data."""

import contextlib

from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.formats.catalogue import CASIA_FILES
from hccr_jax.training.reuse import load_donor

RESEARCH_ONLY = "Research use only: trained on data in CASIA's formats, and CASIA allows its data no other use."


def notice_for(config: ConfigDict, train: Dataset) -> str:
    """From the training files, or else from the model that the run builds on."""
    if any(name.lower().endswith(CASIA_FILES) for name in train.source_names):
        return RESEARCH_ONLY
    if donor := config.model.start_from or config.model.features_from or config.model.output_from:
        with contextlib.suppress(HccrError):  # A resumed run no longer needs it. A new one reports it when it does.
            return load_donor(donor).notice
    return ""
