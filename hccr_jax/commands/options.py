"""Flags that several commands hand on as keywords. A program that builds its own arguments may leave them out."""

import argparse
from typing import Any


def restrictions(arguments: argparse.Namespace) -> dict[str, Any]:
    """--only and --charset."""
    return {name: getattr(arguments, name, None) for name in ("only", "charset")}


def reading(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of --y-up, --layout and --skip-bad that were given."""
    return {name: value for name in ("y_up", "layout", "skip_bad") if (value := getattr(arguments, name, None))}
