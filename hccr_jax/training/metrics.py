"""The record of a run: `metrics.jsonl`, and the same numbers as TensorBoard events."""

import contextlib
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hccr_jax import atomic
from hccr_jax.training.workdir import Workdir

Record = dict[str, Any]


def read_metrics(path: Path) -> list[Record]:
    """The records so far. A line that a kill left half written is not one."""
    records = []
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with contextlib.suppress(ValueError):
            records.append(json.loads(line))
    return records


@contextlib.contextmanager
def metrics_log(workdir: Workdir, step: int) -> Iterator[Callable[[Record], None]]:
    """Gives a function that adds a record. Records after `step` are dropped first, as they will be made again."""
    kept = [record for record in read_metrics(workdir.metrics) if record["step"] <= step]
    atomic.write_text(workdir.metrics, "".join(json.dumps(record) + "\n" for record in kept))
    with workdir.metrics.open("a", buffering=1) as lines, contextlib.ExitStack() as stack:

        @functools.cache
        def events() -> Any:
            from tensorboardX import SummaryWriter  # Not sooner: it can take seconds, as it imports PyTorch if found.

            return stack.enter_context(SummaryWriter(str(workdir.events), purge_step=step + 1, flush_secs=10))

        def add(record: Record) -> None:
            lines.write(json.dumps(record) + "\n")
            for name, value in record.items():
                if name != "step":
                    events().add_scalar(name, value, record["step"])

        yield add
