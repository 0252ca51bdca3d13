"""Finds the trained model behind a name or a path."""

import os
from typing import TYPE_CHECKING

from hccr_jax.errors import HccrError
from hccr_jax.models.model_file import read_model
from hccr_jax.models.shipped import SHIPPED, WORKDIR_MODEL, model_path
from hccr_jax.recognition.scorer import Scorer

if TYPE_CHECKING:
    from hccr_jax.models.classifier import Classifier

Model = str | os.PathLike[str]


def load_scorer(model: Model, passes: int | None = None) -> Scorer:
    """A shipped model, a model file, a finished workdir, or the newest whole checkpoint of an unfinished one."""
    path = model_path(model)
    if not path.exists():
        raise HccrError(f"{model}: no such workdir or model file. The shipped models are {', '.join(SHIPPED)}.")
    if path.is_dir() and not (path := path / WORKDIR_MODEL).exists():
        from hccr_jax.training.unfinished import checkpoint_classifier  # The trainer takes seconds to import.

        return Scorer(checkpoint_classifier(path.parent), passes)
    scorer = Scorer(read_model(path), passes)
    scorer.check(path)
    return scorer


def load_classifier(model: Model) -> "Classifier":
    """The model that `load_scorer` finds, in JAX."""
    return load_scorer(model).classifier
