"""Orbax checkpoints: the model, the optimiser, the sampler's quotas and the loop's own progress."""

import contextlib
import errno
import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import orbax.checkpoint as ocp
from etils import epath

from hccr_jax.errors import HccrError
from hccr_jax.locations import is_remote
from hccr_jax.models.model_file import check_format, check_shapes
from hccr_jax.training.broadcast import from_leader
from hccr_jax.training.cluster import is_leader
from hccr_jax.training.retries import retried, root_cause
from hccr_jax.training.step import State

logger = logging.getLogger(__name__)

CHECKPOINT_FORMAT = 1

# How Orbax and TensorStore report a file that is missing, cut off or garbled.
_DAMAGE_ERRORS = (FileNotFoundError, json.JSONDecodeError, UnicodeDecodeError)
_DAMAGE_STATUSES = ("DATA_LOSS", "NOT_FOUND", "OUT_OF_RANGE", "FAILED_PRECONDITION")


class Checkpoint(NamedTuple):
    state: State
    sampler: dict[str, np.ndarray]
    progress: dict[str, Any]


class _DamagedError(HccrError):
    """Every file of a checkpoint can be read, and their content is wrong."""


def saved_steps(folder: Path) -> list[int]:
    """The steps whose saves are complete, oldest first."""
    if is_remote(folder):  # A bucket cannot rename a folder, so there Orbax marks a complete save with a file.
        paths = [path for path in folder.glob("*") if (path / "commit_success.txt").exists()]
    else:
        paths = list(folder.iterdir()) if folder.exists() else []  # `glob` would take a failed listing for none.
    return sorted(int(path.name) for path in paths if path.name.isdecimal())


@contextlib.contextmanager
def background_saver(folder: Path, keep: int) -> Iterator[Callable[[int, Checkpoint], None]]:
    """A function that copies a checkpoint, and has a thread of process 0 write it, again if need be.

    A save that fails for good raises its error at the next save, or at the end.
    """
    saving: list[Future[None]] = []

    def save(step: int, checkpoint: Checkpoint) -> None:
        if is_leader():
            if saving:
                saving.pop().result()
            arrays = jax.tree.map(np.array, _arrays(checkpoint.state, checkpoint.sampler))
            saving.append(thread.submit(retried, lambda: _write(folder, keep, step, arrays, checkpoint.progress)))

    # Orbax logs a failed save, with tracebacks, from each of its threads. `_write` reports it once.
    logging.getLogger("absl").addFilter(_is_not_a_failure)
    with ThreadPoolExecutor(1) as thread:
        yield save
        if saving:
            saving.pop().result()


def _write(folder: Path, keep: int, step: int, arrays: dict[str, Any], progress: dict[str, Any]) -> None:
    # Every process holds the whole state, so process 0 saves it alone, and waits for no other.
    alone = ocp.options.MultiprocessingOptions(0, {0} if jax.process_count() > 1 else None)
    policy = ocp.checkpoint_managers.LatestN(keep)
    options = ocp.CheckpointManagerOptions(
        preservation_policy=policy, cleanup_tmp_directories=True, create=False, multiprocessing_options=alone
    )
    items: dict[str, Any] = {name: ocp.args.StandardSave(tree) for name, tree in arrays.items()}
    items["progress"] = ocp.args.JsonSave({"format_version": CHECKPOINT_FORMAT, **progress})
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ocp.CheckpointManager(_absolute(folder), options=options) as manager:
            if step not in saved_steps(folder):  # An earlier try may have failed only in tidying up.
                manager.save(step, args=ocp.args.Composite(**items), force=True)
    except Exception as error:  # Orbax and TensorStore raise many kinds.
        known = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS)]
        cause = next((text for text in known if text in f"{error} {error.__cause__}"), str(error)[:200])
        raise HccrError(
            f"{folder}: a checkpoint cannot be saved ({cause}). Earlier ones are whole: once that is mended, "
            "the same command resumes."
        ) from error


def _is_not_a_failure(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR or "orbax" not in record.pathname


def _absolute(path: Path) -> Path:
    return path if is_remote(path) else path.resolve()


def restore_checkpoint(folder: Path, state: State, sampler: dict[str, np.ndarray]) -> Checkpoint | None:
    """The newest whole checkpoint, shaped like `state`. Process 0 reads it for all, and sets damaged ones aside."""
    wanted = _arrays(state, sampler)

    def read() -> dict[str, Any] | None:
        if not saved_steps(folder):
            return None
        path, items, damaged = read_newest(folder, ("progress", *wanted))
        check_format(items["progress"].pop("format_version", None), CHECKPOINT_FORMAT, path)
        for name in ("model", "trainer"):
            check_shapes(items[name], wanted[name], path)
        for newer in damaged:
            newer.rename(next(to for n in range(1000) if not (to := folder / f"damaged-{newer.name}-{n}").exists()))
        return items

    if (items := from_leader(read)) is None:
        return None
    rest = state._replace(variables={})
    leaves = [items["trainer"].get(name, leaf) for name, leaf in _named_leaves(rest).items()]
    state = jax.tree.unflatten(jax.tree.structure(rest), leaves)._replace(variables=items["model"])
    return Checkpoint(state, items["sampler"], items["progress"])


def read_newest(folder: Path, names: Iterable[str]) -> tuple[Path, dict[str, Any], list[Path]]:
    """The newest whole checkpoint's path, its items of these names, and the newer checkpoints, which are damaged."""
    damaged: dict[Path, HccrError] = {}
    for path in (folder / str(step) for step in reversed(saved_steps(folder))):
        try:
            items = {name: read_item(path, name) for name in names}
        except _DamagedError as error:
            damaged[path] = error
        else:
            for newer in damaged:
                logger.warning("%s is damaged. Going on from step %s", newer, path.name)
            return path, items, list(damaged)
    missing = HccrError(f"{folder.parent}: the run has saved no checkpoint. Its training command will resume it.")
    raise next(iter(damaged.values()), missing)


def read_item(checkpoint: Path, name: str) -> dict[str, Any]:
    """One part of a checkpoint, as NumPy arrays or JSON, whatever devices it was saved from."""
    alone = ocp.options.MultiprocessingOptions(jax.process_index(), {jax.process_index()})
    kind = ocp.JsonCheckpointHandler if name == "progress" else ocp.PyTreeCheckpointHandler
    storage_works = False
    try:
        with contextlib.closing(kind(multiprocessing_options=alone)) as handler:
            with contextlib.suppress(*_DAMAGE_ERRORS, ValueError):
                return handler.restore(epath.Path(_absolute(checkpoint / name)))
            # Orbax reports a file that it cannot reach as missing. So damage counts only if storage is seen to work.
            _read_every_file(checkpoint)
            storage_works = True
            return handler.restore(epath.Path(_absolute(checkpoint / name)))
    except Exception as error:  # Orbax and TensorStore raise many kinds, down to bare Exception.
        cause = root_cause(error)
        if storage_works and (isinstance(cause, _DAMAGE_ERRORS) or str(cause).startswith(_DAMAGE_STATUSES)):
            raise _DamagedError(f"{checkpoint}: the checkpoint is cut off or damaged, in its {name}.") from error
        raise HccrError(
            f"{checkpoint}: the checkpoint cannot be read just now ({cause!r:.200}). It is left as it is: once that is "
            "mended, the same command resumes."
        ) from error


def _read_every_file(folder: Path) -> None:
    for path in folder.iterdir():
        _read_every_file(path) if path.is_dir() else path.read_bytes()


def _arrays(state: State, sampler: dict[str, np.ndarray]) -> dict[str, Any]:
    leaves = _named_leaves(state._replace(variables={}))
    trainer = {name: leaf for name, leaf in leaves.items() if np.size(leaf)}  # Orbax refuses an empty array.
    return {"model": state.variables, "trainer": trainer, "sampler": sampler}


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="-"): leaf for path, leaf in jax.tree.leaves_with_path(tree)
    }
