"""The `hccr` command: its arguments, and how it reports trouble. It imports nothing heavy until a command runs."""

import argparse
import contextlib
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, TextIO

from hccr_jax import __version__
from hccr_jax.errors import HccrError, printable
from hccr_jax.formats.options import LAYOUTS
from hccr_jax.models.shipped import SHIPPED
from hccr_jax.plugins import load_plugin
from hccr_jax.runtime import tune_process
from hccr_jax.text.charsets import CHARSETS

_DATA_HELP = "files, folders, zips, globs or lists of labelled files"
_MODEL_HELP = f"{', '.join(SHIPPED)}, a workdir or a model file"
_OVERRIDES_HELP = "Any setting can be changed with --config.KEY=VALUE; hccr_jax/config/defaults.py lists them."


def main(argv: Sequence[str] | None = None) -> int:
    _set_up_output()
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        tune_process()
        if arguments.command != "train":  # That one joins its cluster first, since a plugin may start JAX.
            for plugin in arguments.plugin:
                load_plugin(plugin)
        with contextlib.redirect_stdout(_Printable(sys.stdout)):
            _command(arguments.command).run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HccrError, OSError) as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return 1
    except MemoryError:
        print("error: there is not enough memory.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _command(name: str) -> ModuleType:
    """A command's module. Imports make many objects and next to no garbage, so the collector is kept off them."""
    gc.disable()
    try:
        return importlib.import_module(f"hccr_jax.commands.{name.replace('-', '_')}")
    finally:
        gc.freeze()
        gc.enable()


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    words, overrides = list(argv), {}
    rest: list[str] = []
    while words:
        word = words.pop(0)
        if word.startswith("--noconfig."):
            overrides[word.removeprefix("--noconfig.")] = "false"
        elif word.startswith("--config."):
            key, equals, value = word.removeprefix("--config.").partition("=")
            if not equals:
                value = words.pop(0) if words and not words[0].startswith("--") else "true"
            overrides[key] = value
        else:
            rest.append(word)
    parser = _parser()
    arguments = parser.parse_args(rest, argparse.Namespace(overrides=overrides))
    if overrides and arguments.command not in ("train", "ablate"):
        parser.error(f"{arguments.command} takes no --config settings")
    if arguments.json and vars(arguments).get("csv"):
        parser.error("give --json or --csv, not both")
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("hccr", description="Handwritten Chinese character recognition in JAX.")
    parser.add_argument("--version", action="version", version=f"hccr-jax {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", epilog=epilog, allow_abbrev=False
        )
        subparser.add_argument("--json", action="store_true", help="print JSON lines")
        subparser.add_argument(
            "--plugin",
            action="append",
            default=[],
            metavar="FILE_OR_MODULE",
            help="Python code that registers parts of your own; may be repeated",
        )
        return subparser

    train = command("train", "train a model, or resume training it", _OVERRIDES_HELP)
    train.add_argument("--config", required=True, metavar="FILE[:PRESET,...]", help="such as configs/dropsample.py:C")
    train.add_argument("--workdir", help="where the run is kept (default: a folder under ./workdirs), or gs://...")
    train.add_argument("--profile", action="store_true", help="write a JAX trace of a few steps to WORKDIR/profile")
    _add_reading_arguments(train)
    _add_cluster_arguments(train)

    inspect = command("inspect", "count the samples, classes and writers in a data set")
    _add_reading_arguments(inspect)
    inspect.add_argument("data", nargs="+", metavar="DATA", help=_DATA_HELP)

    evaluate = command("evaluate", "score a model or an ensemble on labelled characters or lines")
    _add_model_arguments(evaluate)
    _add_restrictions(evaluate)
    _add_reading_arguments(evaluate)
    _add_text_arguments(evaluate)
    evaluate.add_argument(
        "--report", metavar="FOLDER", help="write top-N, writers and confused pairs as tables and plots"
    )
    evaluate.add_argument("--adapt", action="store_true", help="adapt to each writer first, without reading labels")
    evaluate.add_argument("data", nargs="+", metavar="DATA", help=_DATA_HELP)

    recognize = command("recognize", "list the candidates for each character in some files")
    _add_model_arguments(recognize)
    recognize.add_argument("--top", type=_count, default=10, metavar="N", help="candidates to list (default: 10)")
    _add_restrictions(recognize)
    _add_reading_arguments(recognize, may_skip=False)
    recognize.add_argument("--context", default="", metavar="TEXT", help="the text just before each character")
    recognize.add_argument("--partial", action="store_true", help="list the characters that begin with these strokes")
    recognize.add_argument("--profile", metavar="FILE", help="a person's adaptation, from Recognizer.save_profile")
    recognize.add_argument("--csv", action="store_true", help="print a table for a spreadsheet")
    recognize.add_argument("files", nargs="+", metavar="FILE", help=_DATA_HELP)

    _add_read_arguments(command("read", "read the text in ink, photos, scans or PDFs: lines, columns or pages"))

    language = command("build-language", "build a language model for `read` from text of your own")
    language.add_argument("--output", required=True, metavar="FILE", help="the model's file, usually an .npz")
    language.add_argument("files", nargs="+", metavar="TEXT", help="text files, or folders of .txt files")

    export = command("export", "write a model in the shipped format, as ONNX, or as a bundle for apps")
    export.add_argument("model", metavar="MODEL", help=_MODEL_HELP)
    export.add_argument("output", metavar="OUTPUT", help="a name that ends in .npz or .onnx, or a folder for --bundle")
    export.add_argument("--bundle", action="store_true", help="write all that an app needs to read ink without JAX")
    export.add_argument(
        "--bits", type=int, choices=(8, 32), default=8, help="of the weights (default: 8; plain ONNX always has 32)"
    )
    export.add_argument("--with-features", action="store_true", help="start the ONNX graph at the pen's raw points")
    _add_text_models(export)

    serve = command("serve", "serve a page to write on, and a JSON route")
    _add_model_arguments(serve)
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    serve.add_argument("--port", type=int, default=8000, help="default: 8000; 0 is any free port")

    suspects = command("suspects", "list and draw the training samples of a run that look mislabelled")
    suspects.add_argument("workdir", metavar="WORKDIR")
    suspects.add_argument("--output", metavar="FOLDER", help="where the list and the sheet go (default: the workdir)")

    _add_ablate_arguments(command("ablate", "compare settings over several seeds", _OVERRIDES_HELP))
    return parser


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        action="append",
        help=f"{_MODEL_HELP}; repeat it for an ensemble (default: the shipped one that suits)",
    )
    parser.add_argument(
        "--combine", choices=("average", "max", "vote"), default="average", help="how an ensemble decides"
    )
    parser.add_argument(
        "--passes",
        type=_count,
        metavar="N",
        help="test passes under stochastic pooling",
    )


def _add_restrictions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--charset", metavar="NAME,...", help=f"allow only candidates from these sets: {', '.join(CHARSETS)}"
    )
    parser.add_argument("--only", metavar="CHARACTERS", help="allow only these candidates")


def _add_reading_arguments(parser: argparse.ArgumentParser, may_skip: bool = True) -> None:
    parser.add_argument("--y-up", action="store_true", help="the ink's y axis points up")
    parser.add_argument(
        "--layout", choices=LAYOUTS, help="of a stroke in JSON: [[x, y], ...] or [[x, ...], [y, ...]] (default: auto)"
    )
    parser.set_defaults(skip_bad=False)
    if may_skip:
        parser.add_argument("--skip-bad", action="store_true", help="go on without the files that cannot be read")


def _add_text_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-language", dest="language", action="store_false", help="read text by shape alone")
    _add_text_models(parser)


def _add_text_models(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--language-model", metavar="FILE", help="from build-language (default: the shipped one)")
    parser.add_argument(
        "--segmenter", metavar="MODEL", help="a workdir or model file (default: the shipped one that suits)"
    )


def _add_read_arguments(parser: argparse.ArgumentParser) -> None:
    _add_model_arguments(parser)
    parser.add_argument("--context", default="", metavar="TEXT", help="the text just before each sample")
    parser.add_argument("--words", metavar="FILE", help="names and terms that get a lead, one a line")
    _add_restrictions(parser)
    _add_text_arguments(parser)
    _add_reading_arguments(parser, may_skip=False)
    parser.add_argument("--profile", metavar="FILE", help="a person's adaptation, from Recognizer.save_profile")
    parser.add_argument("--plot", metavar="FILE", help="draw what was read, with doubts marked, to a .png or .svg")
    parser.add_argument("--pdf", metavar="FILE", help="write the pages to a PDF whose text can be searched")
    parser.add_argument("--csv", action="store_true", help="print a table for a spreadsheet")
    parser.add_argument("files", nargs="+", metavar="FILE", help=_DATA_HELP)


def _add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several processes", "Give every one the same command but for --process-id.")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    group.add_argument("--processes", type=_count, metavar="N")
    group.add_argument("--process-id", type=int, metavar="I", help="from 0")
    group.add_argument("--detect-cluster", action="store_true", help="let JAX ask Slurm or Cloud TPU for those three")
    group.add_argument(
        "--local-devices", type=_device_ids, metavar="0,1", help="this process's GPUs, where several share a machine"
    )
    group.add_argument("--cluster-timeout", type=_count, metavar="SECONDS", help="how long to wait for the others")


def _add_ablate_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--config", metavar="FILE[:PRESET,...]", help="the config that --grid varies")
    what.add_argument("--study", help="a ready-made study")
    what.add_argument("--list", action="store_true", help="list the ready-made studies")
    parser.add_argument(
        "--grid", action="append", default=[], metavar="KEY=A,B", help="values to try; the first are the baseline"
    )
    parser.add_argument("--seeds", metavar="0,1,2", help="the seeds to run")
    parser.add_argument("--scale", choices=("trial", "small", "full", "paper"), help="a study's size (default: trial)")
    parser.add_argument(
        "--target", type=float, metavar="FRACTION", help="the accuracy to time (default: the lowest final one)"
    )
    parser.add_argument("--workdir", default="workdirs/ablations", help="where runs and results are kept")


def _device_ids(text: str) -> tuple[int, ...]:
    if not all(word.strip().isdecimal() for word in text.split(",")):
        raise argparse.ArgumentTypeError(f"expected numbers joined by commas, not {text!r}")
    return tuple(map(int, text.split(",")))


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"should be a whole number from 1, not {text!r}")
    return int(text)


def _set_up_output() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.unraisablehook = _report_unraisable
    logger = logging.getLogger("hccr_jax")
    logger.handlers, logger.propagate = [logging.StreamHandler(_Printable(sys.stderr))], False
    logger.setLevel(logging.INFO)


class _Printable(io.TextIOBase):
    """A stream that passes on no escape codes, since labels and file names come from anywhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text))
        return len(text)

    def flush(self) -> None:
        if not self._stream.closed:
            self._stream.flush()


def _report_unraisable(unraisable: Any) -> None:
    """Once a checkpoint's save has failed, each of its other writes fails to report back. One message is enough."""
    if str(unraisable.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(unraisable)
