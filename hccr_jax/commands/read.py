"""`hccr read`."""

import argparse
import contextlib
import json
import logging

from hccr_jax.commands.models import load_reader
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.data.line_inputs import Sample
from hccr_jax.errors import BadFilesError
from hccr_jax.evaluation.tables import BYTE_ORDER_MARK, csv_line
from hccr_jax.lines.text import Text
from hccr_jax.locations import locate
from hccr_jax.progress import bars_cleared
from hccr_jax.text.decoding import read_text

logger = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        from hccr_jax.evaluation import text_plot  # Matplotlib is slow to import.

        text_plot.check_plot_path(locate(arguments.plot))
    if arguments.pdf:
        from hccr_jax.evaluation import text_pdf

        text_pdf.check_pdf_path(locate(arguments.pdf))
    words = read_text(locate(arguments.words)).splitlines() if arguments.words else ()
    reader, errors = load_reader(arguments), []
    drawn: list[tuple[Sample, Text]] = []
    if arguments.profile:
        reader.recognizer.load_profile(arguments.profile)
    options = {"context": arguments.context, "words": words, "language": arguments.language}
    results = reader.read_files(arguments.files, **options, **reading(arguments), **restrictions(arguments))
    if arguments.csv:
        print(BYTE_ORDER_MARK + csv_line(["file", "index", "status", "note", "text", "least_score"]))
    with text_pdf.searchable_pdf(locate(arguments.pdf)) if arguments.pdf else contextlib.nullcontext() as pdf:
        for sample, text in results:
            with bars_cleared():
                _print_row(sample, text, arguments)
            errors += [sample.error] if sample.error else []
            if pdf and (sample.page or not sample.error):
                pdf.add(sample, text, arguments.y_up)
            if arguments.plot and (text.lines or sample.page) and len(drawn) <= text_plot.MOST_SAMPLES:
                drawn.append((text_plot.reduced(sample), text))
        if pdf and errors and not pdf.pages:
            raise BadFilesError.of(errors)
    if drawn:
        if len(drawn) > text_plot.MOST_SAMPLES:
            logger.warning("%s shows only the first %d samples", arguments.plot, text_plot.MOST_SAMPLES)
        text_plot.write_plot(drawn[: text_plot.MOST_SAMPLES], locate(arguments.plot))
    if errors:
        raise BadFilesError.of(errors)


def _print_row(sample: Sample, text: Text, arguments: argparse.Namespace) -> None:
    status = "unreadable" if sample.error else "ok" if text.lines else "blank"
    if arguments.json:
        row = {"file": sample.source, "index": sample.index, "status": status, **text.to_dict()}
        row |= {"size": sample.page.size, "turn": text.turn} if sample.page else {}
        print(json.dumps(row | ({"error": sample.error} if sample.error else {}), ensure_ascii=False))
    elif arguments.csv:
        least = min((round(each.score, 4) for line in text.lines for each in line.characters), default="")
        print(csv_line([sample.source, sample.index, status, sample.error, text.text, least]))
    elif not sample.error:
        print(text.text)
