"""`hccr recognize`."""

import argparse
import json
from collections.abc import Iterator

from hccr_jax.commands.models import load_recognizer
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.data.store import Entry, read_each
from hccr_jax.errors import BadFilesError
from hccr_jax.evaluation.tables import BYTE_ORDER_MARK, csv_line
from hccr_jax.formats.options import ReadOptions
from hccr_jax.recognition.candidates import Candidates
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.recognition.scorer import QUICKER_THAN_STARTING_JAX


def run(arguments: argparse.Namespace) -> None:
    recognizer, errors = load_recognizer(arguments), []
    if arguments.profile:
        recognizer.load_profile(arguments.profile)
    allowed = recognizer.allowed_columns(**restrictions(arguments))
    top = min(arguments.top, len(recognizer.vocabulary if allowed is None else allowed))
    if arguments.csv:
        numbered = [f"{name}_{number}" for number in range(1, top + 1) for name in ("text", "score")]
        print(BYTE_ORDER_MARK + csv_line(["source", "index", "status", "note", *numbered]))
    for entry, candidates in _results(recognizer, arguments):
        status = "unreadable" if entry.error else "ok" if candidates else "blank"
        doubt = candidates.doubt()
        if arguments.json:
            row = {"source": entry.source, "index": entry.index, "status": status}
            excluded = candidates.excluded and candidates.excluded._asdict()
            details = {
                "error": entry.error,
                "excluded": excluded,
                "no_character": candidates.no_character,
                "note": doubt,
            }
            listed = {"candidates": [each._asdict() for each in candidates]}
            print(json.dumps(row | listed | {key: each for key, each in details.items() if each}, ensure_ascii=False))
        elif arguments.csv:
            cells = [cell for text, score in candidates for cell in (text, round(score, 4))] or [""] * 2 * top
            print(csv_line([entry.source, entry.index, status, entry.error or doubt, *cells]))
        else:
            place = entry.source if entry.index is None else f"{entry.source}[{entry.index}]"
            words = [f"{text} {score:.3f}" for text, score in candidates] or [status]
            print(place, *words, *[f"({doubt})"] * bool(doubt), sep="  ")
        if entry.error:
            errors.append(entry.error)
    if errors:
        raise BadFilesError.of(errors)


def _results(recognizer: Recognizer, arguments: argparse.Namespace) -> Iterator[tuple[Entry, Candidates]]:
    """Every record of the inputs in order, with its candidates. A blank or unreadable one has none."""
    dataset, entries = read_each(arguments.files, recognizer.kinds, ReadOptions(**reading(arguments)))
    singly = len(dataset) <= QUICKER_THAN_STARTING_JAX
    parts = (dataset.select(slice(at, at + 1)) for at in range(len(dataset))) if singly else [dataset]
    options = {"context": arguments.context, "partial": arguments.partial, **restrictions(arguments)}
    found = (each for part in parts for each in recognizer.candidates(part, arguments.top, **options))
    return ((entry, Candidates() if entry.sample is None else next(found)) for entry in entries)
