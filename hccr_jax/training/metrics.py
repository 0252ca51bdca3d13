"""The record of a run: `metrics.jsonl`, and the same numbers as TensorBoard events."""

import contextlib
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hccr_jax import atomic
from hccr_jax.locations import is_remote
from hccr_jax.training.cluster import is_leader
from hccr_jax.training.retries import retried
from hccr_jax.training.workdir import Workdir

Record = dict[str, Any]


def read_metrics(path: Path) -> list[Record]:
    """The records so far. A line that a kill left half written is not one."""
    records = []
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with contextlib.suppress(ValueError):
            records.append(json.loads(line))
    return [record for record in records if isinstance(record, dict) and "step" in record]


class MetricsLog:
    """Call it to add a record. It writes to a local folder: the workdir, unless that is remote."""

    def __init__(self, workdir: Workdir, local: Workdir | None, step: int) -> None:
        self._workdir, self._local, self._step = workdir, local, step
        self._events: Any = None
        if local:
            kept = [record for record in retried(lambda: read_metrics(workdir.metrics)) if record["step"] <= step]
            retried(lambda: atomic.write_text(local.metrics, "".join(json.dumps(record) + "\n" for record in kept)))

    def __call__(self, record: Record) -> None:
        if local := self._local:
            size = retried(local.metrics.stat).st_size
            retried(lambda: self._add_line(record, local.metrics, size))
            with atomic.writing(local.events):
                retried(lambda: self._add_event(record, local.events))

    def upload(self) -> None:
        """A bucket has no appending, so its copies are replaced whole."""
        if (local := self._local) and local is not self._workdir:
            retried(lambda: self._copy_from(local))

    def close(self) -> None:
        if self._events:
            with contextlib.suppress(OSError):  # Every event was flushed, or its failure reported.
                self._events.close()

    def _add_line(self, record: Record, path: Path, size: int) -> None:
        """It writes from a known place, so a second try leaves no half line."""
        with atomic.writing(path), path.open("r+b") as lines:
            lines.seek(size)
            lines.write(json.dumps(record).encode() + b"\n")

    def _copy_from(self, local: Workdir) -> None:
        for file in [local.metrics, *local.events.glob("*")]:
            target = self._workdir.path / file.relative_to(local.path).as_posix()
            target.parent.mkdir(exist_ok=True)
            with atomic.replacing(target) as copy:
                copy.write(file.read_bytes())

    def _add_event(self, record: Record, folder: Path) -> None:
        # Not sooner: the import can take seconds, as it brings in PyTorch if found.
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import Event, SessionLog

        if self._events is None:
            # Unlike SummaryWriter this has no thread, in which a full disk would go unnoticed.
            folder.mkdir(exist_ok=True)
            self._events = EventsWriter(str(folder / "events"), f".{self._step}")
            restart = SessionLog(status=SessionLog.START)  # TensorBoard then drops the later events of earlier files.
            self._events.write_event(Event(wall_time=time.time(), step=self._step + 1, session_log=restart))
        values = [{"tag": name, "simple_value": value} for name, value in record.items() if name != "step"]
        self._events.write_event(Event(wall_time=time.time(), step=record["step"], summary={"value": values}))
        self._events.flush()


@contextlib.contextmanager
def metrics_log(workdir: Workdir, step: int) -> Iterator[MetricsLog]:
    """Records after `step` are dropped first, as they will be made again. Only the leading process writes."""
    with contextlib.ExitStack() as stack:
        local = Workdir(stack.enter_context(tempfile.TemporaryDirectory())) if is_remote(workdir.path) else workdir
        log = stack.enter_context(contextlib.closing(MetricsLog(workdir, local if is_leader() else None, step)))
        yield log
        log.upload()
