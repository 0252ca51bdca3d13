"""Handwritten Chinese character recognition in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hccr_jax.config.loading import load_config as load_config
    from hccr_jax.data.from_lists import make_dataset as make_dataset
    from hccr_jax.data.store import load_dataset as load_dataset
    from hccr_jax.errors import HccrError as HccrError
    from hccr_jax.evaluation.scoring import evaluate as evaluate
    from hccr_jax.evaluation.text_errors import evaluate_text as evaluate_text
    from hccr_jax.experiments.ablation import ablate as ablate
    from hccr_jax.experiments.studies import run_study as run_study
    from hccr_jax.lines.reader import TextReader as TextReader
    from hccr_jax.recognition.adaptation import Adaptation as Adaptation
    from hccr_jax.recognition.bundle import export_bundle as export_bundle
    from hccr_jax.recognition.candidates import Candidate as Candidate
    from hccr_jax.recognition.export import export as export
    from hccr_jax.recognition.recognizer import Recognizer as Recognizer
    from hccr_jax.registry import register as register
    from hccr_jax.training.run import train as train

__version__ = "0.1.0"

# Imported on first use, so that `hccr --help` and `hccr inspect` do not wait for JAX.
_HOMES = {
    "Adaptation": "recognition.adaptation",
    "Candidate": "recognition.candidates",
    "HccrError": "errors",
    "Recognizer": "recognition.recognizer",
    "TextReader": "lines.reader",
    "ablate": "experiments.ablation",
    "evaluate": "evaluation.scoring",
    "evaluate_text": "evaluation.text_errors",
    "export": "recognition.export",
    "export_bundle": "recognition.bundle",
    "load_config": "config.loading",
    "load_dataset": "data.store",
    "make_dataset": "data.from_lists",
    "register": "registry",
    "run_study": "experiments.studies",
    "train": "training.run",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
