"""Finds the parts of a model's bundle by their names, and has it written."""

import logging
import os
from pathlib import Path

from hccr_jax.errors import HccrError
from hccr_jax.locations import locate
from hccr_jax.models.shipped import SEGMENTERS, SHIPPED, model_path
from hccr_jax.onnx_export.bundle import write_bundle
from hccr_jax.recognition.loading import Model, load_classifier
from hccr_jax.recognition.segmenters import default_segmenter, load_segmenter
from hccr_jax.text.language_model import SHIPPED_LANGUAGE, LanguageModel

logger = logging.getLogger(__name__)

_TEMPLATES_LICENCE = Path(__file__).parent.parent / "data" / "assets" / "ARPHICPL.TXT"
_CARDS = {path: path.with_suffix(".md") for path in (*SHIPPED.values(), SHIPPED_LANGUAGE)}
_CARDS |= dict.fromkeys(SEGMENTERS.values(), SEGMENTERS["segmenter"].with_suffix(".md"))


def export_bundle(
    model: Model,
    folder: str | os.PathLike[str],
    bits: int = 8,
    *,
    segmenter: Model | None = None,
    language_model: Model | None = None,
) -> str:
    """Writes a folder with all that reading ink needs, for JavaScript and for Python without JAX.

    Args:
        model: A shipped model, a workdir or a model file. It must read ink.
        folder: It is made if need be. An earlier bundle there is replaced, and no other file is.
        bits: Of the weights: 8 or 32.
        segmenter: As for `TextReader.load`.
        language_model: A file from `hccr build-language`, in place of the shipped one.

    Returns:
        The notice of the models' terms of use, if they have one. It is also logged, and stored in the bundle.
    """
    if bits not in (8, 32):
        raise HccrError(f"bits should be 8 or 32, not {bits!r}.")
    if (target := locate(folder)).is_file():
        raise HccrError(f"{folder}: it is a file, and a bundle is a folder. Choose another name.")
    classifier = load_classifier(model)
    if "ink" not in classifier.kinds or classifier.role != "recogniser":
        raise HccrError(f"{model}: a bundle needs a model that reads characters of ink.")
    segmenter = segmenter or default_segmenter(classifier.notice)
    language = SHIPPED_LANGUAGE if language_model is None else locate(language_model)
    LanguageModel.load(language)  # It refuses any other file.
    cards = [_CARDS[path] for path in (model_path(model), model_path(segmenter), language) if path in _CARDS]
    terms = [path.read_text("utf-8") for path in (*cards, _TEMPLATES_LICENCE)]
    notice = write_bundle(target, classifier, load_segmenter(segmenter).classifier, language.read_bytes(), terms, bits)
    if notice:
        logger.warning("%s: %s", folder, notice)
    return notice
