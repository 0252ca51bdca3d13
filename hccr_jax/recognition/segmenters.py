"""Finds the segmenter that goes with a character model."""

import os

from hccr_jax.errors import HccrError
from hccr_jax.models.shipped import SEGMENTERS
from hccr_jax.models.trained import RESEARCH_ONLY
from hccr_jax.recognition.loading import Model, load_scorer
from hccr_jax.recognition.scorer import Scorer


def default_segmenter(notice: str) -> Model:
    """The shipped segmenter whose terms are those of a model with this notice."""
    return SEGMENTERS["segmenter" if RESEARCH_ONLY in notice else "segmenter-free"]


def load_segmenter(model: Model) -> Scorer:
    if (segmenter := load_scorer(model)).model.role != "segmenter":
        raise HccrError(f"{os.fspath(model)}: it is not a segmenter. configs/segmenter.py trains one.")
    return segmenter
