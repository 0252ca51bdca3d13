"""A run's folder: what it holds, and whether a command may go on with it."""

import contextlib
import errno
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
from ml_collections import ConfigDict

from hccr_jax import atomic, migrations
from hccr_jax.config.checks import SCORING_PARTS, checked
from hccr_jax.config.defaults import default_config
from hccr_jax.config.overrides import flatten, override
from hccr_jax.data.splits import Splits
from hccr_jax.errors import HccrError
from hccr_jax.locations import is_remote, locate
from hccr_jax.models.model_file import check_format, load_arrays
from hccr_jax.models.shipped import WORKDIR_MODEL
from hccr_jax.training.broadcast import from_leader
from hccr_jax.training.notice import notice_for
from hccr_jax.training.provenance import this_code
from hccr_jax.training.retries import is_bucket_fault, root_cause

logger = logging.getLogger(__name__)

WORKDIR_FORMAT = 1

# These change no result, so they may differ on resuming. The data's paths may too: its content is compared instead.
BOOKKEEPING_KEYS = ("train.checkpoint_every", "train.keep_checkpoints", "train.log_every")
_FREE_KEYS = ("data.train", "data.test", *BOOKKEEPING_KEYS)


class Workdir:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = locate(path)
        self.config_file = self.path / "config.json"
        self.data_file = self.path / "data.json"
        self.metrics = self.path / "metrics.jsonl"
        self.checkpoints = self.path / "checkpoints"
        self.best = self.checkpoints / "best.npz"
        self.code_file = self.path / "code.json"
        self.events = self.path / "tensorboard"
        self.model = self.path / WORKDIR_MODEL
        self.ranks = self.path / "test_ranks.npz"
        self.curves = self.path / "curves.png"
        self.profile = self.path / "profile"
        self.summary = self.path / "summary.json"
        self.lock = self.path / ".lock"
        self.interim_models = {stage: self.path / f"model-{stage}.npz" for stage in ("best", "network", "lbg")}

    def config(self) -> ConfigDict:
        if not self.config_file.exists():
            cause = "it has no config.json, so it is not a workdir" if self.path.exists() else "no such folder"
            raise HccrError(f"{self.path}: {cause}.")
        stored = atomic.read_json(self.config_file)
        if not {"format_version", "features", "sampler"} <= stored.keys():
            raise HccrError(f"{self.config_file}: hccr_jax did not write this file, so the folder is not a workdir.")
        check_format(stored.pop("format_version"), WORKDIR_FORMAT, self.config_file)
        try:
            return checked(migrations.EARLIER_SETTINGS | stored, SCORING_PARTS)
        except HccrError as error:
            raise HccrError(f"{self.config_file}: {error}") from error

    def as_started(self, config: ConfigDict) -> ConfigDict:
        """The config, with this run's values for the settings that were added or revised since it began."""
        if not self._holds_work():
            return config
        stored = comparable(self.config())
        kept = migrations.kept_settings(stored, comparable(config), self._added_keys())
        if shown := [f"{key}={value}" for key, value in kept.items() if key != "train.revised"]:
            logger.warning("%s began under an earlier version, and goes on with %s", self.path, ", ".join(shown))
        return override(config, kept | {"train.revised": stored["train.revised"]})

    def data(self) -> dict[str, Any]:
        """The description of the run's data: its vocabulary, sizes, fingerprints and notice."""
        return atomic.read_json(self.data_file)

    @contextlib.contextmanager
    def claimed(self, config: ConfigDict, splits: Splits) -> Iterator[bool]:
        """Holds the folder for one run, and gives whether it is finished. A different run's files are not touched."""
        with contextlib.ExitStack() as held:

            def claim() -> bool:
                held.close()
                self.check(config, splits)
                held.enter_context(self._lock())
                changed = self.check(config, splits)  # Another run may have started, and ended, since.
                finished = self._is_finished()
                if changed and not finished:
                    logger.warning("%s began on samples that were simulated or cropped otherwise. Going on", self.path)
                stored = config.to_dict()
                for section, name in (key.split(".") for key in self._added_keys()):
                    del stored[section][name]
                atomic.write_json(self.config_file, {"format_version": WORKDIR_FORMAT, **stored})
                if not finished:
                    atomic.write_json(self.data_file, self._describe(config, splits))
                    self._note_code()
                return finished

            yield from_leader(claim)

    def check(self, config: ConfigDict, splits: Splits) -> bool:
        """Whether a simulator or the finder has changed this run's samples. Raises if the folder is not this run's."""
        if not self.config_file.exists():
            self._check_unused()
            return False
        old, new = comparable(self.config()), comparable(config)
        if not self._holds_work():
            return False
        changes = [
            f"{key} was {old.get(key)!r}, now {new.get(key)!r}"
            for key in new | old
            if key not in _FREE_KEYS and (key in old, old.get(key)) != (key in new, new.get(key))
        ]
        before, datasets = self.data(), {"train": splits.train, "test": splits.test}
        changed = [name for name, each in datasets.items() if before.get(f"{name}_fingerprint") != each.fingerprint()]

        def has_same_source(name: str) -> bool:
            if "source_fingerprint" in before:
                return before["source_fingerprint"] == splits.source_fingerprint()
            extra = len(datasets[name]) - before.get(f"{name}_samples", 0)
            return splits.generated[name] and migrations.may_have_same_source(old, new, extra)

        changes = changes or [
            f"data.{name} was {before.get(f'{name}_samples')} samples from {old[f'data.{name}'] or 'the default'}, "
            f"now {len(datasets[name])} samples that are not the same"
            for name in changed
            if before.get("vocabulary") != list(splits.train.vocabulary) or not has_same_source(name)
        ]
        if changes:
            raise HccrError(f"{self.path}: it holds a different run ({'; '.join(changes)}). Choose another workdir.")
        return bool(changed)

    def _note_code(self) -> None:
        """Adds this code to the versions that have worked on the run."""
        versions = atomic.read_json(self.code_file)["versions"] if self.code_file.exists() else []
        if versions[-1:] != [this_code()]:
            atomic.write_json(self.code_file, {"versions": [*versions, this_code()]})

    def _check_unused(self) -> None:
        """Raises if a run that started here would write over, or into, something of the user's."""
        results = self.model, *self.interim_models.values(), self.ranks, self.curves, self.summary, self.code_file
        for path in (self.data_file, self.metrics, self.checkpoints, self.events, self.profile, self.lock, *results):
            if path.exists() and (path != self.lock or path.read_bytes()):
                raise HccrError(f"{self.path}: it holds {path.name} but no config.json. Choose another workdir.")

    def _is_finished(self) -> bool:
        interim = [path for path in self.interim_models.values() if path.exists()]
        return all(map(is_whole, (self.summary, self.model, self.ranks, *interim)))

    def _lock(self) -> contextlib.AbstractContextManager[object]:
        """The folder's lock, acquired. A bucket has none, nor have some cluster file systems."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if is_remote(self.path):
                return contextlib.nullcontext()
            return filelock.FileLock(self.lock).acquire(blocking=False)
        except filelock.Timeout:
            raise HccrError(f"{self.path}: another run is using this workdir.") from None
        except (OSError, NotImplementedError) as error:
            if not isinstance(error, OSError) or error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                logger.warning("%s cannot be locked, so nothing stops a second run from using it", self.path)
                return contextlib.nullcontext()
            raise HccrError(f"{self.path}: cannot be used as a workdir ({error.strerror}).") from error

    def _added_keys(self) -> list[str]:
        """The settings that did not exist when this run began."""
        if not self._holds_work():
            return []
        stored = flatten(atomic.read_json(self.config_file))
        return [key for key in flatten(default_config()) if key not in stored and key.count(".") == 1]

    def _holds_work(self) -> bool:
        saved = (path.name[-1].isdecimal() or path.suffix == ".npz" for path in self.checkpoints.glob("*"))
        return self.config_file.exists() and (self.model.exists() or any(saved))

    def _describe(self, config: ConfigDict, splits: Splits) -> dict[str, Any]:
        return {
            "train_samples": len(splits.train),
            "train_fingerprint": splits.train.fingerprint(),
            "test_samples": len(splits.test),
            "test_fingerprint": splits.test.fingerprint(),
            "source_fingerprint": splits.source_fingerprint(),
            "notice": (self._holds_work() and self.data().get("notice")) or notice_for(config, splits.train),
            "vocabulary": splits.train.vocabulary,
        }


def comparable(config: ConfigDict) -> dict[str, Any]:
    """The flat settings, in which equal runs compare equal."""
    return migrations.as_first_spelt(flatten(config))


def is_whole(path: Path) -> bool:
    """Whether a JSON or .npz file is there and undamaged. A fault of storage is raised."""
    if not path.exists():
        return False
    try:
        atomic.read_json(path) if path.suffix == ".json" else load_arrays(path)
    except HccrError as error:
        if isinstance(cause := root_cause(error), OSError) or is_bucket_fault(cause):
            raise
        logger.warning("%s is damaged, and will be made again", path)
        return False
    return True
