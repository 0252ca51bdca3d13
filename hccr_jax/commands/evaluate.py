"""`hccr evaluate`."""

import argparse
import json
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from hccr_jax import outputs
from hccr_jax.commands.models import load_reader, load_recognizer
from hccr_jax.commands.options import restrictions
from hccr_jax.commands.printing import describe_scores
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.files import Source
from hccr_jax.data.labels.path_labels import FILE_NAMES, FOLDER_NAMES
from hccr_jax.data.line_inputs import read_found
from hccr_jax.data.sources import Found, describe, find_sources
from hccr_jax.data.store import read_dataset
from hccr_jax.errors import HccrError
from hccr_jax.evaluation.scoring import Evaluation, describe_left_out, score_dataset
from hccr_jax.evaluation.text_errors import score_samples
from hccr_jax.formats.options import ReadOptions
from hccr_jax.locations import locate

logger = logging.getLogger(__name__)

_FROM_PATHS = {FILE_NAMES, FOLDER_NAMES}


def run(arguments: argparse.Namespace) -> None:
    if arguments.report:
        from hccr_jax.evaluation import report  # Matplotlib is slow to import.

        outputs.check_folder(locate(arguments.report), report.REPORT_FILES)  # Before the long work.
    recognizer, name = load_recognizer(arguments), describe(arguments.data)
    columns = recognizer.allowed_columns(**restrictions(arguments))
    options = ReadOptions(arguments.y_up, arguments.layout or "auto")
    classes = set(recognizer.vocabulary)
    found, pages, others = _files(arguments.data, recognizer.kinds, classes)
    characters, lines = None, None
    inks: set[tuple[str, int]] = set()
    if others or not pages:
        dataset = read_dataset(
            arguments.data, recognizer.kinds, options, arguments.skip_bad, found._replace(sources=others)
        )
        is_line, found = _is_line(dataset, classes), found._replace(problems=[])
        if not (is_line.any() or pages) or (dataset.labels[~is_line] != UNKNOWN).any():
            characters = score_dataset(recognizer, dataset.select(~is_line), arguments.adapt, columns, name)
        inks = {(dataset.source_names[file], at) for file, at in dataset.index[is_line][["source", "record"]].tolist()}
    if names := pages | {file for file, _ in inks}:
        samples = read_found(found._replace(sources=[each for each in found.sources if each.name in names]), options)
        samples = (each for each in samples if each.error or each.source in pages or each[:2] in inks)
        settings = {"language": arguments.language, **restrictions(arguments)}
        lines = score_samples(load_reader(arguments, recognizer), samples, name, arguments.skip_bad, **settings)

    if arguments.json:
        writers = {"writers": characters.by_writer()} if characters and arguments.adapt else {}
        print(
            json.dumps(
                {**(characters.summary() if characters else {}), **writers, **(lines.summary() if lines else {})}
            )
        )
    else:
        print(
            *_describe(characters) if characters else (), *[_describe_text(lines.summary())] if lines else (), sep="\n"
        )
    if arguments.report and characters:
        report.write_report(characters, locate(arguments.report))
    if arguments.report and lines:
        report.write_text_report(lines, locate(arguments.report))


def _files(data: list[str], kinds: tuple[str, ...], classes: set[str]) -> tuple[Found, set[str], list[Source]]:
    """All the files, the names of those that are pictures of text, and those that may hold characters."""
    found = find_sources(data, (*kinds, *["pages"] * ("images" in kinds)))
    pages = {source.name for source in found.sources if _is_page(source, classes)}
    others = [source for source in found.sources if source.name not in pages and source.kind != "pages"]
    if unlabelled := [source.name for source in found.sources if source.name not in pages and source.kind == "pages"]:
        if not pages and not others:
            raise HccrError(f"{unlabelled[0]}: it has no label. List it with its text, or use `hccr read`.")
        logger.warning(
            "Passing over %d file(s) of pages that have no label, such as %s", len(unlabelled), unlabelled[0]
        )
    return found, pages, others


def _is_page(source: Source, classes: set[str]) -> bool:
    """Whether a file is a picture with its own text, or a listed one that is longer than a character and no class."""
    is_text = len(source.label) > 1 and source.label not in classes and source.labelled_by not in _FROM_PATHS
    return source.suffix == ".dgrl" or (source.kind in ("images", "pages") and is_text)


def _is_line(dataset: Dataset, classes: set[str]) -> np.ndarray:
    """Which samples are ink whose label is such a text, and not the name of a path."""
    from_paths = dataset.report.label_sources.keys() <= _FROM_PATHS
    texts = [at for at, label in enumerate(dataset.vocabulary) if len(label) > 1 and label not in classes]
    return np.isin(dataset.labels, [] if from_paths else texts) & dataset.is_kind("ink")


def _describe(evaluation: Evaluation) -> Iterator[str]:
    summary = evaluation.summary()
    yield f"{describe_scores(summary)} on {summary['samples']:,} samples."
    if evaluation.unadapted_ranks is not None:
        yield from map(_describe_gain, [*evaluation.by_writer(), summary])
    elif len(writers := evaluation.by_writer()) > 1:
        yield f"Top-1 over {len(writers):,} writers: from {writers[0]['top1']:.2%} to {writers[-1]['top1']:.2%}."
    yield f"Expected calibration error: {100 * summary['calibration_error']:.2f} points."
    if left_out := describe_left_out(summary):
        yield left_out
    if pairs := evaluation.confused_pairs(8):
        yield "Most confused: " + ", ".join(f"{pair['label']}→{pair['read_as']} ({pair['count']})" for pair in pairs)


def _describe_text(summary: dict[str, Any]) -> str:
    return (
        "Character error rate {cer:.2%} on {characters:,} characters in {text_samples:,} samples of text: "
        "{substitutions:,} substitutions, {insertions:,} insertions and {deletions:,} deletions."
    ).format(**summary)


def _describe_gain(row: dict[str, Any]) -> str:
    name = f"Writer {row['writer'] or '(unnamed)'}" if "writer" in row else "All"
    reduction = (
        "no errors to remove" if row["error_reduction"] is None else f"{row['error_reduction']:.1%} fewer errors"
    )
    return f"{name}: top-1 {row['top1_unadapted']:.2%} before adapting, {row['top1']:.2%} after; {reduction}."
