"""`hccr evaluate`."""

import argparse
import json
from pathlib import Path

from hccr_jax.commands.models import load_recognizer
from hccr_jax.commands.printing import describe_scores
from hccr_jax.experiments.evaluation import evaluate


def run(arguments: argparse.Namespace) -> None:
    evaluation = evaluate(load_recognizer(arguments), arguments.data)
    summary = evaluation.summary()
    if arguments.json:
        print(json.dumps(summary))
    else:
        print(describe_scores(summary), f"on {summary['samples']:,} samples.")
        if len(writers := evaluation.by_writer()) > 1:
            print(f"Top-1 over {len(writers):,} writers: from {writers[0]['top1']:.2%} to {writers[-1]['top1']:.2%}.")
        if pairs := evaluation.confused_pairs(8):
            print("Most confused:", ", ".join(f"{pair['label']}→{pair['read_as']} ({pair['count']})" for pair in pairs))
    if arguments.report:
        from hccr_jax.experiments.report import write_report  # Matplotlib is slow to import.

        write_report(evaluation, Path(arguments.report))
