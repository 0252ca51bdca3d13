"""`hccr evaluate`."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from hccr_jax import outputs
from hccr_jax.commands.models import load_reader, load_recognizer
from hccr_jax.commands.options import restrictions
from hccr_jax.commands.printing import describe_scores
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.labels.path_labels import FILE_NAMES, FOLDER_NAMES
from hccr_jax.data.line_inputs import read_lines
from hccr_jax.data.sources import describe
from hccr_jax.data.store import read_dataset
from hccr_jax.evaluation.scoring import Evaluation, describe_left_out, score_dataset
from hccr_jax.evaluation.text_errors import score_samples
from hccr_jax.formats.options import ReadOptions
from hccr_jax.locations import locate
from hccr_jax.recognition.recognizer import Recognizer


def run(arguments: argparse.Namespace) -> None:
    if arguments.report:
        from hccr_jax.evaluation import report  # Matplotlib is slow to import.

        outputs.check_folder(locate(arguments.report), report.REPORT_FILES)  # Before the long work.
    recognizer, name = load_recognizer(arguments), describe(arguments.data)
    columns = recognizer.allowed_columns(**restrictions(arguments))
    options = ReadOptions(arguments.y_up, arguments.layout or "auto")
    dataset = read_dataset(arguments.data, recognizer.kinds, options, arguments.skip_bad)
    is_line, characters, lines = _is_line(dataset, recognizer), None, None
    if not is_line.any() or (dataset.labels[~is_line] != UNKNOWN).any():
        characters = score_dataset(recognizer, dataset.select(~is_line), arguments.adapt, columns, name)
    if is_line.any():
        wanted = {
            (dataset.source_names[source], at) for source, at in dataset.index[is_line][["source", "record"]].tolist()
        }
        samples = (sample for sample in read_lines(arguments.data, options) if sample[:2] in wanted)
        reader = load_reader(arguments, recognizer)
        lines = score_samples(reader, samples, name, language=arguments.language, **restrictions(arguments))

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


def _is_line(dataset: Dataset, recognizer: Recognizer) -> np.ndarray:
    """Which samples are ink whose label is a text: longer than a character, no class, and not the name of a path."""
    classes, from_paths = set(recognizer.vocabulary), dataset.report.label_sources.keys() <= {FILE_NAMES, FOLDER_NAMES}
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
