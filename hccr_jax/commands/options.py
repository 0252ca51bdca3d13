"""Flags that several commands hand on as keywords."""

import argparse
from typing import Any


def restrictions(arguments: argparse.Namespace) -> dict[str, Any]:
    """--only and --charset."""
    return {"only": arguments.only, "charset": arguments.charset}


def reading(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of --y-up, --layout and --skip-bad that were given."""
    return {name: value for name in ("y_up", "layout", "skip_bad") if (value := vars(arguments)[name])}
