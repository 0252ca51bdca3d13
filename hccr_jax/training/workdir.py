"""A run's folder: what it holds, and whether a command may go on with it."""

import contextlib
import errno
import logging
import os
from collections.abc import Iterator

import filelock
from ml_collections import ConfigDict

from hccr_jax import atomic
from hccr_jax.config.checks import SCORING_PARTS, checked
from hccr_jax.config.defaults import EARLIER, default_config
from hccr_jax.config.overrides import canonical, flatten, override
from hccr_jax.data.splits import Splits
from hccr_jax.errors import HccrError
from hccr_jax.locations import is_remote, locate
from hccr_jax.models.model_file import check_format
from hccr_jax.models.shipped import WORKDIR_MODEL
from hccr_jax.training.broadcast import from_leader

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
        self.events = self.path / "tensorboard"
        self.model = self.path / WORKDIR_MODEL
        self.ranks = self.path / "test_ranks.npz"
        self.curves = self.path / "curves.png"
        self.profile = self.path / "profile"
        self.summary = self.path / "summary.json"

    def config(self) -> ConfigDict:
        if not self.config_file.exists():
            cause = "it has no config.json, so it is not a workdir" if self.path.exists() else "no such folder"
            raise HccrError(f"{self.path}: {cause}.")
        stored = atomic.read_json(self.config_file)
        if "format_version" not in stored:
            raise HccrError(f"{self.config_file}: hccr_jax did not write this file, so the folder is not a workdir.")
        check_format(stored.pop("format_version"), WORKDIR_FORMAT, self.config_file)
        try:
            return checked(EARLIER | stored, SCORING_PARTS)
        except HccrError as error:
            raise HccrError(f"{self.config_file}: {error}") from error

    def as_started(self, config: ConfigDict) -> ConfigDict:
        """The config, less the settings that were added, or that its presets have revised, since this run began."""
        if not (self.config_file.exists() and self._holds_work()):
            return config
        then, now = canonical(self.config()), canonical(config)
        revised = set(now["train.revised"].split(",")) - set(then["train.revised"].split(","))
        kept = {key: then[key] for key in sorted(revised.union(self._newer_keys())) if now.get(key) != then.get(key)}
        if shown := [f"{key}={value}" for key, value in kept.items() if key != "train.revised"]:
            logger.warning("%s began under an earlier version, and goes on with %s", self.path, ", ".join(shown))
        return override(config, kept | {"train.revised": then["train.revised"]})

    def vocabulary(self) -> list[str]:
        return atomic.read_json(self.data_file)["vocabulary"]

    @contextlib.contextmanager
    def claimed(self, config: ConfigDict, splits: Splits) -> Iterator[None]:
        """Holds the folder for one run. If it has the work of a different run, nothing in it is touched."""
        description = _describe(splits)
        with contextlib.ExitStack() as held:

            def claim() -> None:
                held.close()
                self._check(config, description)
                held.enter_context(self._lock())
                self._check(config, description)  # Another run may have started, and ended, since.
                stored = config.to_dict()
                for section, name in (key.split(".") for key in self._newer_keys()):
                    del stored[section][name]
                atomic.write_json(self.config_file, {"format_version": WORKDIR_FORMAT, **stored})
                atomic.write_json(self.data_file, description)

            from_leader(claim)
            yield

    def check(self, config: ConfigDict, splits: Splits) -> None:
        """Raises unless this config and data may start here, or go on here."""
        self._check(config, _describe(splits))

    def _lock(self) -> contextlib.AbstractContextManager[object]:
        """A bucket has no locks, nor have some cluster file systems."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if is_remote(self.path):
                return contextlib.nullcontext()
            return filelock.FileLock(self.path / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise HccrError(f"{self.path}: another run is using this workdir.") from None
        except (OSError, NotImplementedError) as error:
            if not isinstance(error, OSError) or error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                logger.warning("%s cannot be locked, so nothing stops a second run from using it", self.path)
                return contextlib.nullcontext()
            raise HccrError(f"{self.path}: cannot be used as a workdir ({error.strerror}).") from error

    def _check(self, config: ConfigDict, now: dict[str, object]) -> None:
        if not self.config_file.exists():
            for path in (self.data_file, self.metrics, self.checkpoints, self.model, self.curves, self.summary):
                if path.exists():
                    raise HccrError(f"{self.path}: it holds {path.name} but no config.json. Choose another workdir.")
            return
        old, new = canonical(self.config()), canonical(config)
        if not self._holds_work():
            return
        changes = [
            f"{key} was {old.get(key)!r}, now {new.get(key)!r}"
            for key in new | old
            if key not in _FREE_KEYS and (key in old, old.get(key)) != (key in new, new.get(key))
        ]
        if not changes:
            before = atomic.read_json(self.data_file)
            changes = [
                f"data.{split} was {before.get(f'{split}_samples')} samples "
                f"from {old[f'data.{split}'] or 'the default'}, "
                f"now {now[f'{split}_samples']} samples that are not the same"
                for split in ("train", "test")
                if before.get(f"{split}_fingerprint") != now[f"{split}_fingerprint"]
            ]
        if changes:
            raise HccrError(f"{self.path}: it holds a different run ({'; '.join(changes)}). Choose another workdir.")

    def _newer_keys(self) -> list[str]:
        if not (self.config_file.exists() and self._holds_work()):
            return []
        stored = flatten(atomic.read_json(self.config_file))
        return [key for key in flatten(default_config()) if key not in stored and key.count(".") == 1]

    def _holds_work(self) -> bool:
        saved = (path.name[-1].isdecimal() or path.suffix == ".npz" for path in self.checkpoints.glob("*"))
        return self.model.exists() or any(saved)


def _describe(splits: Splits) -> dict[str, object]:
    return {
        "train_samples": len(splits.train),
        "train_fingerprint": splits.train.fingerprint(),
        "test_samples": len(splits.test),
        "test_fingerprint": splits.test.fingerprint(),
        "vocabulary": splits.train.vocabulary,
    }
