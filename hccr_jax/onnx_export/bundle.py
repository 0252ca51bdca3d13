"""The bundle: a folder with all that reading ink needs, for programs that have no JAX. docs/export.md describes it."""

import json
from pathlib import Path

import numpy as np

from hccr_jax import atomic, outputs
from hccr_jax.formats import limits
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.scores import log_totals
from hccr_jax.onnx_export.classifiers import pointwise_graph
from hccr_jax.onnx_export.with_features import checked_character_graph
from hccr_jax.text.charsets import CHARSETS, in_charset
from hccr_jax.text.places import POINT_CLASSES, place_of, shape_of

BUNDLE_FORMAT = 1

_TERMS_HEADING = "# Terms of this bundle"
_PURPOSES = {
    "character.onnx": outputs.ONNX,
    "segmenter.onnx": outputs.ONNX,
    "language.npz": outputs.LANGUAGE,
    "TERMS.md": outputs.starting_with("a bundle's terms", _TERMS_HEADING),
    "bundle.json": outputs.starting_with("a bundle's description", r'\{"kind":"bundle"'),
}


def write_bundle(
    folder: Path, classifier: Classifier, segmenter: Classifier, language: bytes, terms: list[str], bits: int = 8
) -> str:
    """Writes the bundle of these models and this language model's file, with the texts of their `terms`.

    Nothing is written unless all can be. Returns the models' notices.
    """
    outputs.check_folder(folder, _PURPOSES)
    notice = " ".join(dict.fromkeys(each.notice for each in (classifier, segmenter) if each.notice))
    contents = {
        "character.onnx": checked_character_graph(classifier, bits),
        "segmenter.onnx": pointwise_graph(segmenter, bits).SerializeToString(),
        "language.npz": language,
        "TERMS.md": "\n\n".join(filter(None, [_TERMS_HEADING, notice, *terms])).encode(),
        "bundle.json": _description(classifier, segmenter, notice).encode(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "bundle.json").unlink(missing_ok=True)  # It comes last, so a bundle that has one is whole.
    for name, content in contents.items():
        with atomic.replacing(folder / name) as file:
            file.write(content)
    return notice


def _description(classifier: Classifier, segmenter: Classifier, notice: str) -> str:
    vocabulary = classifier.characters
    prior = np.resize(classifier.variables.get("log_prior", 0), len(vocabulary)).astype(float)
    shapes: dict[str, list[int]] = {}
    for at, label in enumerate(vocabulary):
        shapes.setdefault(shape_of(label), []).append(at)
    description = {
        "kind": "bundle",
        "format_version": BUNDLE_FORMAT,
        "id": classifier.fingerprint(),
        "notice": notice,
        "completes": bool(classifier.config.model.completion),
        "most_points": limits.POINTS,
        "most_strokes": limits.STROKES,
        "segmenter": {"window": segmenter.featuriser.points, "classes": POINT_CLASSES},
        "vocabulary": vocabulary,
        "log_prior": (prior - log_totals(prior[None])[0]).round(5).tolist(),
        "places": list(map(place_of, vocabulary)),
        "same_shape": [classes for classes in shapes.values() if len(classes) > 1],
        "charsets": {name: "".join(in_charset(vocabulary, name)) for name in CHARSETS},
    }
    return json.dumps(description, ensure_ascii=False, separators=(",", ":"))
