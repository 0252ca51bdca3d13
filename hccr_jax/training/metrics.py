"""The record of a run: `metrics.jsonl`, and the same numbers as TensorBoard events."""

import contextlib
import functools
import json
import tempfile
import time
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


class MetricsLog(contextlib.ExitStack):
    """Call it to add a record. Those after `step` are dropped first, as they will be made again.

    Only process 0 writes. A bucket has no appending, so its files are kept in a local folder, and uploaded whole.
    """

    def __init__(self, workdir: Workdir, step: int) -> None:
        super().__init__()
        self._workdir, self._local, self._step = workdir, workdir, step
        self._events: Any = None
        if is_leader():
            if is_remote(workdir.path):
                self._local = Workdir(self.enter_context(tempfile.TemporaryDirectory()))
            kept = [json.dumps(each) for each in retried(lambda: read_metrics(workdir.metrics)) if each["step"] <= step]
            retried(lambda: atomic.write_text(self._local.metrics, "".join(f"{line}\n" for line in kept)))

    def __call__(self, record: Record) -> None:
        if is_leader():
            size = retried(self._local.metrics.stat).st_size
            retried(lambda: self._add_line(record, size))
            with atomic.writing(self._local.events):
                retried(lambda: self._add_event(record))

    def upload(self) -> None:
        """Copies the local files to the bucket, if the workdir is in one."""
        if self._local is not self._workdir:
            for file in [self._local.metrics, *self._local.events.glob("*")]:
                target = self._workdir.path / file.relative_to(self._local.path).as_posix()
                retried(functools.partial(target.write_bytes, file.read_bytes()))

    def _add_line(self, record: Record, offset: int) -> None:
        """Writes the record at a known offset, so that a second try leaves no half line."""
        with atomic.writing(self._local.metrics), self._local.metrics.open("r+b") as lines:
            lines.seek(offset)
            lines.write(json.dumps(record).encode() + b"\n")

    def _add_event(self, record: Record) -> None:
        # Not sooner: the import can take seconds, as it brings in PyTorch if found.
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import Event, SessionLog

        if self._events is None:
            # Unlike SummaryWriter this has no thread, in which a full disk would go unnoticed.
            self._local.events.mkdir(exist_ok=True)
            self._events = EventsWriter(str(self._local.events / "events"), f".{self._step}")
            self.callback(self._close_events)
            restart = SessionLog(status=SessionLog.START)  # TensorBoard then drops the later events of earlier files.
            self._events.write_event(Event(wall_time=time.time(), step=self._step + 1, session_log=restart))
        values = [{"tag": name, "simple_value": value} for name, value in record.items() if name != "step"]
        self._events.write_event(Event(wall_time=time.time(), step=record["step"], summary={"value": values}))
        self._events.flush()

    def _close_events(self) -> None:
        with contextlib.suppress(OSError):  # Every event was flushed, or its failure reported.
            self._events.close()
