"""The pad's page and its JSON routes, as a WSGI application."""

import base64
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from flask import Flask, Response, jsonify, make_response, request, send_from_directory
from werkzeug.exceptions import HTTPException

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.line_inputs import sample_of
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.features.viewing import viewable_maps
from hccr_jax.formats import limits
from hccr_jax.formats.options import ReadOptions
from hccr_jax.lines.reader import TextReader
from hccr_jax.migrations import EARLIER_DEFAULT, bridges_to
from hccr_jax.models.scores import SINGLY_UP_TO
from hccr_jax.models.shipped import DEFAULT, SHIPPED
from hccr_jax.recognition.loading import load_scorer
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.text.charsets import CHARSETS, in_charset
from hccr_jax.web.adaptations import Adaptations
from hccr_jax.web.fields import character_in, field, fields_of, hints_in
from hccr_jax.web.reading import as_shown, checked_words, requested_sample

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_MOST_MAPS, _MOST_SIDE = 32, 512
_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css", "html": "text/html"}  # Windows may say otherwise.
_SETTINGS = ("y_up", "layout", "only", "charset", "context", "examples", "adaptation")
_CHARACTER_SETTINGS = (*_SETTINGS, "top", "partial", "maps")
_TEXT_SETTINGS = (*_SETTINGS, "words", "language", "page", "picture")
_WRITERS = 16  # So many adaptations keep a reader, which remembers its last line.


def create_app(recognizer: Recognizer, hosts: Sequence[str] | None = None) -> Flask:
    """The application, which answers only to the names in `hosts`. By default, it answers to any."""
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=limits.REQUEST_BYTES, TRUSTED_HOSTS=hosts)

    versions = [(latest := each.fingerprint(), *bridges_to(latest)) for each in recognizer.classifiers]
    identity, *earlier = map("-".join, itertools.product(*versions))
    if recognizer.shipped == DEFAULT:  # It has all the classes of the earlier default, so that one's samples fit it.
        earlier += [latest := load_scorer(SHIPPED[EARLIER_DEFAULT]).fingerprint, *bridges_to(latest)]
    charsets = [name for name in CHARSETS if in_charset(recognizer.vocabulary, name)]
    adaptations = Adaptations(recognizer)
    completes = all(each.config.model.completion for each in recognizer.classifiers)

    @functools.lru_cache(_WRITERS)
    def reader_for(person: Recognizer) -> TextReader:
        return _reader_of(recognizer).copy(person)

    @app.get("/")
    @app.get("/static/<name>")
    def static(name: str = "index.html") -> Response:
        return send_from_directory("static", name, mimetype=_MEDIA_TYPES.get(name.rpartition(".")[2]))

    @app.get("/api/model")
    def model() -> Response:
        return jsonify(
            id=identity,
            earlier_ids=earlier,
            classes=len(recognizer.vocabulary),
            charsets=charsets,
            reads=recognizer.kinds,
            completes=completes,
            adapts=all(each.class_means is not None for each in recognizer.classifiers),
            most_examples=limits.EXAMPLES,
            most_bytes=limits.REQUEST_BYTES,
            notice=recognizer.notice,
        )

    @app.post("/api/recognize")
    def recognize() -> Response:
        fields = fields_of(request.get_data())
        character, warnings = character_in(fields, "The request", _CHARACTER_SETTINGS)
        options = ReadOptions(field(fields, "y_up", False), field(fields, "layout", "auto"))
        dataset = quiet_dataset_of([character], options, "The request")
        key, person = adaptations.extended(field(fields, "adaptation", ""), field(fields, "examples", []), options)
        top, partial = field(fields, "top", 10), field(fields, "partial", False)
        (candidates,) = person.candidates(dataset, top, partial=partial, **hints_in(fields))
        doubts = [f"The request: {doubt}"] if (doubt := candidates.doubt()) else []
        answer = {
            "candidates": [each._asdict() for each in candidates],
            "warnings": [*warnings, *dataset.report.notes, *doubts],
            "adaptation": key,
            "maps": field(fields, "maps", False) and feature_maps(recognizer, dataset),
            **(_as_read(dataset) if isinstance(character, bytes) else {}),
        }
        return jsonify({name: value for name, value in answer.items() if value})

    @app.post("/api/read")
    def read() -> Response:
        fields = fields_of(request.get_data())
        given, warnings = character_in(fields, "The request", _TEXT_SETTINGS)
        options = ReadOptions(field(fields, "y_up", False), field(fields, "layout", "auto"))
        hints: dict[str, Any] = {**hints_in(fields), "words": checked_words(field(fields, "words", []))}
        language, picture = field(fields, "language", True), field(fields, "picture", False)
        sample, pages = requested_sample(given, field(fields, "page", 1), options)
        key, person = adaptations.extended(field(fields, "adaptation", ""), field(fields, "examples", []), options)
        ((sample, text),) = reader_for(person).read_samples([sample], language=language, y_up=options.y_up, **hints)
        if sample.error:
            return make_response(jsonify(error=sample.error, pages=pages), 400)
        extras = {"warnings": [*warnings, *text.warnings], "adaptation": key}
        answer = text.to_dict() | {name: value for name, value in extras.items() if value}
        return jsonify(answer | {"pages": pages} | (as_shown(sample, options.y_up) if picture else {}))

    @app.errorhandler(HccrError)
    def bad_input(error: HccrError) -> tuple[Response, int]:
        return jsonify(error=str(error)), 400

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[Response, int]:
        too_large = f"The request is over the limit of {limits.REQUEST_BYTES:,} bytes. Base64 adds a third to a file."
        return jsonify(error=too_large if error.code == 413 else error.description), error.code or 500

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return app


def warm_up(recognizer: Recognizer) -> None:
    """Does once all that a request can ask for, so that no visitor waits for compiling."""
    examples = {"ink": [[[0, 0], [1, 1]]], "images": np.pad(np.eye(48), 8)}
    for kind in examples.keys() & recognizer.kinds:
        dataset, person = quiet_dataset_of([examples[kind]]), recognizer.copy()
        if all(each.class_means is not None for each in recognizer.classifiers):
            person.adapt(dataset.select(np.zeros(SINGLY_UP_TO + 1, int)))
            classifier = recognizer.classifier_for(dataset)
            list(classifier.classify(np.zeros((2 * limits.EXAMPLES, classifier.architecture.hidden))))
        for each in (recognizer, person):
            list(each.candidates(dataset, context="的"))
        if kind == "ink" and all(each.config.model.completion for each in recognizer.classifiers):
            list(recognizer.candidates(dataset, partial=True))
        feature_maps(recognizer, dataset)
        list(_reader_of(recognizer).read_samples([sample_of(examples[kind], ReadOptions())]))


@functools.lru_cache(1)
def _reader_of(recognizer: Recognizer) -> TextReader:
    """The one whose segmenter `warm_up` starts."""
    return TextReader(recognizer)


def _as_read(dataset: Dataset) -> dict[str, Any]:
    """What was taken as a file's character: an image's darkness from 0 to 255, row by row as base64, or the strokes."""
    if (canvas := dataset.image(0)) is None:
        return {"strokes": [stroke.astype(float).round(3).tolist() for stroke in dataset.strokes(0)]}
    return {"character": {"side": len(canvas), "pixels": base64.b64encode(canvas.tobytes()).decode()}}


def feature_maps(recognizer: Recognizer, dataset: Dataset) -> dict[str, Any]:
    """The first channels of the network's input, each row by row, as base64 of magnitudes from 0 to 255."""
    maps = np.abs(viewable_maps(recognizer.classifier_for(dataset).featuriser, dataset))[..., :_MOST_MAPS]
    side = max(maps.shape[:2])
    if side > _MOST_SIDE:
        return {"side": 0, "channels": []}
    maps = np.pad(maps, [(0, side - length) for length in maps.shape[:2]] + [(0, 0)])
    levels = np.rint(255 * maps / max(maps.max(), 1e-6)).astype(np.uint8).transpose(2, 0, 1)
    return {"side": len(maps), "channels": [base64.b64encode(each.tobytes()).decode() for each in levels]}
