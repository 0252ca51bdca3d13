"""Wording that several commands share."""

from typing import Any


def describe_scores(summary: dict[str, Any]) -> str:
    return f"Top-1 {summary['top1']:.2%}, top-5 {summary['top5']:.2%}, top-10 {summary['top10']:.2%}"
