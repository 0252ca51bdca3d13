"""Orbax checkpoints: the model, the optimiser, the sampler's quotas and the loop's own progress."""

import contextlib
import errno
import logging
import os
from collections.abc import Callable, Iterator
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
from hccr_jax.training.retries import causes, is_passing, retried
from hccr_jax.training.step import State

logger = logging.getLogger(__name__)

CHECKPOINT_FORMAT = 1


class Checkpoint(NamedTuple):
    state: State
    sampler: dict[str, np.ndarray]
    progress: dict[str, Any]


def saved_steps(folder: Path) -> list[int]:
    """Oldest first. A save in progress has another name, and is not listed."""
    return sorted(int(path.name) for path in folder.glob("*") if path.name.isdecimal() and _committed(path))


@contextlib.contextmanager
def checkpoint_manager(folder: Path, keep: int) -> Iterator[ocp.CheckpointManager]:
    policy = ocp.checkpoint_managers.LatestN(keep)
    # Every process holds the whole state, so one saves it alone, and waits for no other.
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(own, {own} if jax.process_count() > 1 else None)
    options = ocp.CheckpointManagerOptions(
        preservation_policy=policy, cleanup_tmp_directories=True, create=False, multiprocessing_options=alone
    )
    logging.getLogger("absl").addFilter(_is_not_a_failure)
    with _saving(folder):
        folder.mkdir(parents=True, exist_ok=True)
        manager = ocp.CheckpointManager(_absolute(folder), options=options)
    try:
        yield manager
    except BaseException:
        with contextlib.suppress(Exception):  # The first error is the one to report.
            manager.close()
        raise
    with _saving(folder):
        manager.close()


@contextlib.contextmanager
def _saving(folder: os.PathLike[str]) -> Iterator[None]:
    """A save fails in the background, so its error comes with the next save, or at the end."""
    try:
        yield
    except Exception as error:  # Orbax and TensorStore raise many kinds.
        known = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS)]
        cause = next((text for text in known if text in f"{error} {error.__cause__}"), str(error)[:200])
        raise HccrError(
            f"{folder}: a checkpoint cannot be saved ({cause}). Earlier ones are whole: once that is mended, "
            "the same command resumes."
        ) from error


def _is_not_a_failure(record: logging.LogRecord) -> bool:
    """Orbax logs a failed save, with tracebacks, from each of its threads. `_saving` reports it once."""
    return record.levelno < logging.ERROR or "orbax" not in record.pathname


def _absolute(path: Path) -> Path:
    return path if is_remote(path) else path.resolve()


def _committed(step: Path) -> bool:
    """A bucket cannot rename a folder, so there Orbax marks a finished save with a file."""
    return not is_remote(step) or (step / "commit_success.txt").exists()


def save_checkpoint(manager: ocp.CheckpointManager, step: int, checkpoint: Checkpoint) -> None:
    """Returns once the arrays are copied; they are written in the background."""
    arrays = _arrays(jax.device_get(checkpoint.state), checkpoint.sampler)
    items = {name: ocp.args.StandardSave(tree) for name, tree in arrays.items()}
    progress = ocp.args.JsonSave({"format_version": CHECKPOINT_FORMAT, **checkpoint.progress})
    with _saving(manager.directory):
        manager.save(step, args=ocp.args.Composite(progress=progress, **items), force=True)


@contextlib.contextmanager
def background_saver(folder: Path, keep: int) -> Iterator[Callable[[int, Checkpoint], None]]:
    """A function that copies a checkpoint, and has a thread of process 0 write it, again if need be.

    A save that fails for good raises its error at the next save, or at the end.
    """
    saving: list[Future[None]] = []

    def write(step: int, checkpoint: Checkpoint) -> None:
        with checkpoint_manager(folder, keep) as manager:
            if step not in saved_steps(folder):  # An earlier try may have failed only in tidying up.
                save_checkpoint(manager, step, checkpoint)

    def save(step: int, checkpoint: Checkpoint) -> None:
        if is_leader():
            while saving:
                saving.pop().result()
            state, sampler = jax.tree.map(np.array, (checkpoint.state, checkpoint.sampler))
            saving.append(thread.submit(retried, lambda: write(step, Checkpoint(state, sampler, checkpoint.progress))))

    with ThreadPoolExecutor(1) as thread:
        yield save
        while saving:
            saving.pop().result()


def restore_checkpoint(folder: Path, state: State, sampler: dict[str, np.ndarray]) -> Checkpoint | None:
    """The newest whole checkpoint, shaped like `state` and `sampler`. Process 0 chooses it and reads it for all."""
    if (items := from_leader(lambda: _newest_whole(folder, _arrays(state, sampler)))) is None:
        return None
    rest = state._replace(variables={})
    leaves = [items["trainer"].get(name, leaf) for name, leaf in _named_leaves(rest).items()]
    state = jax.tree.unflatten(jax.tree.structure(rest), leaves)._replace(variables=items["model"])
    return Checkpoint(state, items["sampler"], items["progress"])


def _newest_whole(folder: Path, wanted: dict[str, Any]) -> dict[str, Any] | None:
    """Newer checkpoints that are damaged are set aside. One that merely cannot be read just now is not."""
    damaged: dict[Path, HccrError] = {}
    for step in reversed(saved_steps(folder)):
        path = folder / str(step)
        try:
            progress = read_item(path, "progress")
            arrays = {name: read_item(path, name) for name in wanted}
        except _DamagedError as error:
            damaged[path] = error
            continue
        check_format(progress.pop("format_version", None), CHECKPOINT_FORMAT, path)
        check_shapes(arrays, wanted, path)
        for newer in damaged:
            logger.warning("%s is damaged. Setting it aside, and going on from step %d", newer, step)
            newer.rename(next(to for n in range(1000) if not (to := folder / f"damaged-{newer.name}-{n}").exists()))
        return arrays | {"progress": progress}
    if damaged:
        raise next(iter(damaged.values()))
    return None


class _DamagedError(HccrError):
    pass


def read_item(checkpoint: Path, name: str) -> dict[str, Any]:
    """One part of a checkpoint, as NumPy arrays or JSON, whatever devices it was saved from."""

    def read() -> dict[str, Any]:
        alone = ocp.options.MultiprocessingOptions(own := jax.process_index(), {own})
        kind = ocp.JsonCheckpointHandler if name == "progress" else ocp.PyTreeCheckpointHandler
        with contextlib.closing(kind(multiprocessing_options=alone)) as handler:
            return handler.restore(epath.Path(_absolute(checkpoint / name)))

    with contextlib.suppress(Exception):  # A fault of any kind is believed only the second time.
        return read()
    try:
        return read()
    except Exception as error:  # Orbax and TensorStore raise many kinds, down to bare Exception.
        cause = causes(error)[-1]
        if is_passing(error) or isinstance(cause, PermissionError) or "PERMISSION_DENIED" in str(cause):
            raise HccrError(
                f"{checkpoint}: the checkpoint cannot be read just now ({str(cause)[:200]}). It is left as it is: once "
                "that is mended, the same command resumes."
            ) from error
        raise _DamagedError(
            f"{checkpoint}: the checkpoint is cut off or damaged: its {name} cannot be read."
        ) from error


def _arrays(state: State, sampler: dict[str, np.ndarray]) -> dict[str, Any]:
    leaves = _named_leaves(state._replace(variables={}))
    trainer = {name: leaf for name, leaf in leaves.items() if np.size(leaf)}  # Orbax refuses an empty array.
    return {"model": state.variables, "trainer": trainer, "sampler": sampler}


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="-"): leaf for path, leaf in jax.tree.leaves_with_path(tree)
    }
