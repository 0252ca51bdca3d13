"""The pad's page and its JSON routes, as a WSGI application.

The server keeps nothing about anybody. A client sends its own examples with each request, so one person's adaptation
cannot reach another.
"""

import base64
import functools
import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from flask import Flask, Response, jsonify, request
from werkzeug.exceptions import HTTPException

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.features.viewing import viewable_maps
from hccr_jax.formats import limits
from hccr_jax.formats.compressed import is_packed
from hccr_jax.formats.options import ReadOptions
from hccr_jax.formats.sniffing import content_format
from hccr_jax.models.shipped import DEFAULT, EARLIER_DEFAULT, SHIPPED
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.recognition.profile_migration import migrations_to
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.text.charsets import CHARSETS, in_charset
from hccr_jax.text.decoding import decode_text

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_MOST_MAPS, _MOST_SIDE = 32, 512
_REMEMBERED = 64  # Adapted recognisers, kept by their examples only to save the work.


def create_app(recognizer: Recognizer, hosts: Sequence[str] | None = None) -> Flask:
    """`hosts` are the names that it answers to. By default, any."""
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=limits.REQUEST_BYTES, TRUSTED_HOSTS=hosts)

    versions = [(own := each.fingerprint(), *migrations_to(own)) for each in recognizer.classifiers]
    identity, *earlier = map("-".join, itertools.product(*versions))
    if recognizer.shipped == DEFAULT != EARLIER_DEFAULT:  # The samples are strokes, and its classes are all among ours.
        earlier += [own := load_classifier(SHIPPED[EARLIER_DEFAULT]).fingerprint(), *migrations_to(own)]
    charsets = [name for name in CHARSETS if in_charset(recognizer.vocabulary, name)]

    @functools.lru_cache(_REMEMBERED)
    def adapted(examples: str, options: ReadOptions) -> Recognizer:
        person, given = recognizer.copy(), json.loads(examples)
        characters = [_character(each, f"Example {number}") for number, each in enumerate(given, 1)]
        person.adapt(quiet_dataset_of(characters, options, "Example {}"), [each.get("label") for each in given])
        return person

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/model")
    def model() -> Response:
        return jsonify(
            id=identity,
            earlier_ids=earlier,
            classes=len(recognizer.vocabulary),
            charsets=charsets,
            reads=recognizer.kinds,
            adapts=all(each.class_means is not None for each in recognizer.classifiers),
            most_examples=limits.EXAMPLES,
            notice=" ".join(dict.fromkeys(each.notice for each in recognizer.classifiers if each.notice)),
        )

    @app.post("/api/recognize")
    def recognize() -> Response:
        body = _body()
        options = ReadOptions(_field(body, "y_up", bool, False), _field(body, "layout", str, "auto"))
        dataset = quiet_dataset_of([_character(body, "The request")], options, "The request")
        examples = _field(body, "examples", list, [])
        limits.check_limit(len(examples), limits.EXAMPLES, "examples", "The request")
        text = json.dumps(examples)
        fit = adapted if len(text) < limits.REQUEST_BYTES / 8 else adapted.__wrapped__
        person = fit(text, options) if examples else recognizer
        only, charset = _field(body, "only", str, "") or None, _charset(body)
        (candidates,) = person.candidates(dataset, _field(body, "top", int, 10), only, charset=charset)
        maps = {"maps": feature_maps(recognizer, dataset)} if _field(body, "maps", bool, False) else {}
        warnings = {"warnings": dataset.report.notes} if dataset.report.notes else {}
        found = {} if (canvas := dataset.image(0)) is None else {"character": _picture(canvas)}
        return jsonify(candidates=[each._asdict() for each in candidates], **warnings, **maps, **found)

    @app.errorhandler(HccrError)
    def bad_input(error: HccrError) -> tuple[Response, int]:
        return jsonify(error=str(error)), 400

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[Response, int]:
        too_large = f"The request is over the limit of {limits.REQUEST_BYTES:,} bytes."
        return jsonify(error=too_large if error.code == 413 else error.description), error.code or 500

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return app


def _body() -> dict[str, Any]:
    """The request's fields. A body that is a list of strokes, or a file in another format, stands for the character."""
    if content_format(data := request.get_data()) not in ("", ".json") or data.startswith(
        (b"data:image/js", b"image/js")
    ):
        return {"image": data}
    try:
        body = json.loads(decode_text(data, "The request"))
    except (ValueError, RecursionError) as error:
        raise HccrError(f"The request: invalid JSON ({error}).") from error
    if isinstance(body, list) and body:
        return {"strokes": body}
    if not isinstance(body, dict):
        raise HccrError('The request: expected an object with "strokes" or "image".')
    return body


def _field(body: dict[str, Any], name: str, kind: type, default: Any) -> Any:
    value = default if body.get(name) is None else body[name]
    if type(value) is not kind:
        raise HccrError(f'The request: "{name}" should be of type {kind.__name__}.')
    return value


def _charset(body: dict[str, Any]) -> str | None:
    """Names in a list, or joined by commas. An empty field allows everything."""
    if isinstance(names := body.get("charset"), list):
        return ",".join(map(str, names)) or None
    return _field(body, "charset", str, "") or None


def _character(fields: Any, where: str) -> Any:
    """An object with strokes, or a file's bytes. Never text, which a recogniser would take for a path."""
    if not isinstance(fields, dict):
        raise HccrError(f'{where}: expected an object with "strokes" or "image".')
    if "image" not in fields:
        return fields
    try:
        if not isinstance(data := fields["image"], bytes):
            data = base64.b64decode("".join(data.rpartition(",")[2].split()), validate=True)
    except (AttributeError, ValueError) as error:
        raise HccrError(f'{where}: "image" should be an image file in base64, or a data URL.') from error
    if is_packed(data):  # It could unpack to far more than a request may hold.
        raise HccrError(f"{where}: the file is compressed. Unpack it first.")
    return data


def _picture(canvas: np.ndarray) -> dict[str, Any]:
    """What was taken as an image's character: its darkness from 0 to 255, row by row, as base64."""
    return {"side": len(canvas), "pixels": base64.b64encode(canvas.tobytes()).decode()}


def feature_maps(recognizer: Recognizer, dataset: Dataset) -> dict[str, Any]:
    """The first channels of the network's input, each row by row, as base64 of magnitudes from 0 to 255."""
    maps = np.abs(viewable_maps(recognizer.classifier_for(dataset).featuriser, dataset))[..., :_MOST_MAPS]
    side = max(maps.shape[:2])
    if side > _MOST_SIDE:
        return {"side": 0, "channels": []}
    maps = np.pad(maps, [(0, side - length) for length in maps.shape[:2]] + [(0, 0)])
    levels = np.rint(255 * maps / max(maps.max(), 1e-6)).astype(np.uint8).transpose(2, 0, 1)
    return {"side": len(maps), "channels": [base64.b64encode(each.tobytes()).decode() for each in levels]}
