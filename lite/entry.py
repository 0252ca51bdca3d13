"""Recognises and reads handwritten Chinese ink with NumPy and ONNX Runtime alone."""

import os
from pathlib import Path

from hccr_jax.errors import HccrError
from hccr_jax.lines.bundle import Bundle
from hccr_jax.lines.text import Character, Line, Text
from hccr_jax.recognition.candidates import Candidate

__all__ = ["Bundle", "Candidate", "Character", "HccrError", "Line", "Text", "load"]


def load(folder: str | os.PathLike[str] | None = None) -> Bundle:
    """The `ink-free` model, or the one that `hccr export MODEL --bundle FOLDER` wrote."""
    return Bundle(Path(__file__).with_name("ink-free") if folder is None else folder)
