"""`hccr read`."""

import argparse
import itertools
import json
import logging

from hccr_jax.commands.models import load_reader
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.data.line_inputs import read_lines
from hccr_jax.errors import BadFilesError
from hccr_jax.evaluation.tables import BYTE_ORDER_MARK, csv_line
from hccr_jax.formats.options import ReadOptions
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.text import Text
from hccr_jax.locations import locate
from hccr_jax.text.decoding import read_text

logger = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        from hccr_jax.evaluation import text_plot  # Matplotlib is slow to import.

        text_plot.check_plot_path(locate(arguments.plot))
    words = read_text(locate(arguments.words)).splitlines() if arguments.words else ()
    reader, errors = load_reader(arguments), []
    drawn: list[tuple[RawInk, Text]] = []
    if arguments.profile:
        reader.recognizer.load_profile(arguments.profile)
    samples, copies = itertools.tee(read_lines(arguments.files, ReadOptions(**reading(arguments))))
    options = {"words": words, "language": arguments.language, "y_up": arguments.y_up, **restrictions(arguments)}
    texts = reader.read_all((sample.ink for sample in copies), arguments.context, **options)
    if arguments.csv:
        print(BYTE_ORDER_MARK + csv_line(["file", "index", "status", "note", "text", "least_score"]))
    for text, sample in zip(texts, samples, strict=True):
        status = "unreadable" if sample.error else "ok" if text.lines else "blank"
        if arguments.json:
            row = {"file": sample.source, "index": sample.index, "status": status, **text.to_dict()}
            print(json.dumps(row | ({"error": sample.error} if sample.error else {}), ensure_ascii=False))
        elif arguments.csv:
            least = min((round(each.score, 4) for line in text.lines for each in line.characters), default="")
            print(csv_line([sample.source, sample.index, status, sample.error, text.text, least]))
        elif not sample.error:
            print(text.text)
        errors += [sample.error] if sample.error else []
        drawn += [(sample.ink, text)] if arguments.plot and text.lines and len(drawn) <= text_plot.MOST_SAMPLES else []
    if drawn:
        if len(drawn) > text_plot.MOST_SAMPLES:
            logger.warning("%s shows only the first %d samples", arguments.plot, text_plot.MOST_SAMPLES)
        text_plot.write_plot(drawn[: text_plot.MOST_SAMPLES], locate(arguments.plot))
    if errors:
        raise BadFilesError.of(errors)
