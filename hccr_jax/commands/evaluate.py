"""`hccr evaluate`."""

import argparse
import json
from typing import Any

from hccr_jax import outputs
from hccr_jax.commands.models import load_recognizer
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.commands.printing import describe_scores
from hccr_jax.evaluation.scoring import describe_left_out, evaluate
from hccr_jax.locations import locate


def run(arguments: argparse.Namespace) -> None:
    if arguments.report:
        from hccr_jax.evaluation import report  # Matplotlib is slow to import.

        outputs.check_folder(locate(arguments.report), report.REPORT_FILES)  # Before the long work.
    evaluation = evaluate(
        load_recognizer(arguments), arguments.data, arguments.adapt, **restrictions(arguments), **reading(arguments)
    )
    summary = evaluation.summary()
    if arguments.json:
        print(json.dumps(summary | ({"writers": evaluation.by_writer()} if arguments.adapt else {})))
    else:
        print(describe_scores(summary), f"on {summary['samples']:,} samples.")
        if arguments.adapt:
            for row in [*evaluation.by_writer(), summary]:
                print(_describe_gain(row))
        elif len(writers := evaluation.by_writer()) > 1:
            print(f"Top-1 over {len(writers):,} writers: from {writers[0]['top1']:.2%} to {writers[-1]['top1']:.2%}.")
        print(f"Expected calibration error: {100 * summary['calibration_error']:.2f} points.")
        if left_out := describe_left_out(summary):
            print(left_out)
        if pairs := evaluation.confused_pairs(8):
            print("Most confused:", ", ".join(f"{pair['label']}→{pair['read_as']} ({pair['count']})" for pair in pairs))
    if arguments.report:
        report.write_report(evaluation, locate(arguments.report))


def _describe_gain(row: dict[str, Any]) -> str:
    name = f"Writer {row['writer'] or '(unnamed)'}" if "writer" in row else "All"
    reduction = (
        "no errors to remove" if row["error_reduction"] is None else f"{row['error_reduction']:.1%} fewer errors"
    )
    return f"{name}: top-1 {row['top1_unadapted']:.2%} before adapting, {row['top1']:.2%} after; {reduction}."
