"""DropSample as a Grain data set, for any training loop."""

import functools
import math
import numbers
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import grain
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from hccr_jax.config.checks import check_rule_options, checked
from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.errors import HccrError
from hccr_jax.registry import Part
from hccr_jax.sampling import feedback
from hccr_jax.sampling.iterator_state import DeferredState, pack, unpack
from hccr_jax.sampling.rules import Ids, Values
from hccr_jax.sampling.sampler import Sampler

STATE_FORMAT = 1

_PREFETCH_THREAD = "grain-thread-prefetch"
_NO_PROCESSES = (
    "DropSample cannot be pickled, sliced or put under process prefetch (mp_prefetch): the copy in a worker would get "
    "no feedback. Use grain.experimental.ThreadPrefetchIterDataset, and save it through its iterator's state."
)


class SampleBatch(NamedTuple):
    """A batch that `DropSample` drew.

    Attributes:
        ids: The records' positions in the source. Pass them to `DropSample.update`.
        data: The records, stacked as Grain's `batch` stacks them.
        weights: What to multiply each record's loss by, before taking the mean. Most rules give only ones.
    """

    ids: Ids
    data: Any
    weights: Float[np.ndarray, " batch"]


class DropSample(grain.IterDataset):
    """Batches drawn by quota, where the quotas follow a network's confidence (Yang et al., 2016).

    Records that the network knows well, or whose labels look wrong, are drawn less often. Feedback goes by sample id,
    so it may be late, partial or skipped. The quotas belong to the data set, and are saved in its iterator's state.

    The stream ends after `steps` batches, counted from the first that gets feedback, so a peek costs none. A new
    iterator starts at the first batch that still awaits feedback.

    Args:
        records: Any Grain random-access source, such as a list.
        batch_size: Records in a batch.
        classes: How many classes the network tells apart.
        steps: The length of the run. `ds1` and `ds2` judge noise only after a share of it.
        rule: Any `sampler.kind`, such as "spaced" or "ds2", or a function `f(quotas, p, margin) -> quotas`.
        seed: The same seed and feedback give the same batches.
        labels: Each record's class. With them, `spaced` spreads every class evenly over a round.
        load: A function from a batch's ids to its data, where that is quicker than stacking single records.
        **settings: Any of the config's `sampler` settings, such as `lag`, `floor` or the rule's `options`.

    >>> records = [{"x": np.float32(n), "label": n % 2} for n in range(6)]
    >>> source = DropSample(records, batch_size=6, classes=2, steps=100, rule="ds2")
    >>> batch = next(iter(source))
    >>> source.update(batch.ids, np.eye(2)[batch.data["label"]], batch.data["label"])  # It was sure, and right.
    >>> set(source.quotas[batch.ids].tolist())
    {0.3}
    """

    def __init__(
        self,
        records: grain.sources.RandomAccessDataSource,
        batch_size: int,
        classes: int,
        steps: int,
        rule: str | Callable[..., Values] = "spaced",
        seed: int = 0,
        *,
        labels: Int[ArrayLike, " samples"] | None = None,
        load: Callable[[Ids], Any] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        if not (hasattr(records, "__len__") and hasattr(records, "__getitem__")) or isinstance(records, dict):
            raise HccrError(f"records should be a list or a random-access source, not a {type(records).__name__}.")
        if _are_columns(records):
            raise HccrError("records looks like arrays of inputs and labels. Give list(zip(inputs, labels)).")
        sizes = {"len(records)": len(records), "batch_size": batch_size, "classes": classes, "steps": steps}
        for name, value in (sizes | {"seed": seed}).items():
            least = {"classes": 2, "seed": 0}.get(name, 1)
            if not isinstance(value, numbers.Integral) or value < least:
                raise HccrError(f"{name} should be a whole number from {least}, not {value!r}.")
        if "kind" in settings:
            raise HccrError("The kind of sampler is given as rule=.")
        function = Part(rule, "The rule") if callable(rule) else None
        kind, parts = (DEFAULTS.sampler.kind, ()) if function else (rule, ("rule",))
        sampler = checked({"sampler": {**settings, "kind": kind}}, parts).sampler
        if function:
            check_rule_options(function, sampler.options.to_dict())
        if labels is not None:
            labels = feedback.indices(labels, "labels", classes, len(records)).astype(np.int32)
        self.sampler = Sampler(sampler, len(records), classes, batch_size, steps, seed, labels, function)

        self.load = load or functools.partial(_stacked, records)
        self._classes, self._steps = int(classes), int(steps)
        name = "a function" if function else {"dropsample": "spaced"}.get(sampler.kind, sampler.kind)
        self._identity = {"records": len(records), "batch_size": int(batch_size), "classes": int(classes), "rule": name}
        self._identity["seed"] = int(seed)
        self._handed_out = 0
        self._first_answered: int | None = None
        self._deferred: list[weakref.ref[DeferredState]] = []
        self._lock, self._process = threading.RLock(), os.getpid()

    @property
    def quotas(self) -> Float[np.ndarray, " samples"]:
        """A copy of each record's quota. They start at 1."""
        with self._lock:
            return self.sampler.quotas.copy()

    def statistics(self) -> dict[str, float]:
        """The sum of the quotas, and how many records were unseen, well recognised, confusing or noisy when drawn."""
        with self._lock:
            return self.sampler.statistics()

    def update(
        self,
        ids: Int[ArrayLike, " batch"],
        probabilities: Float[ArrayLike, "batch classes"],
        labels: ArrayLike,
        loss: ArrayLike | None = None,
    ) -> None:
        """Changes these records' quotas.

        Args:
            ids: A batch's `ids`.
            probabilities: The network's softmax outputs for those records.
            labels: Their classes, as whole numbers.
            loss: Each record's loss, before its weight. By default it is the cross entropy.
        """
        ids = feedback.indices(ids, "ids", len(self.sampler.quotas))
        p, margin = feedback.confidences(probabilities, labels, len(ids), self._classes)
        self._judge(ids, p, margin, feedback.losses(loss, p))

    def update_confidence(
        self,
        ids: Int[ArrayLike, " batch"],
        p: ArrayLike,
        margin: ArrayLike,
        loss: ArrayLike | None = None,
        *,
        trained: bool = True,
    ) -> None:
        """`update` from two numbers a record, so that a wide softmax need not leave the device.

        Args:
            ids: A batch's `ids`.
            p: The probability of each record's label.
            margin: The highest probability, less `p`.
            loss: Each record's loss, before its weight. By default it is -log p.
            trained: False for any records that were only scored. They then count as no batch's feedback.
        """
        ids = feedback.indices(ids, "ids", len(self.sampler.quotas))
        p, margin = feedback.fractions(p, "p", ids.shape), feedback.fractions(margin, "margin", ids.shape)
        self._judge(ids, p, margin, feedback.losses(loss, p), trained)

    def restore(self, arrays: dict[str, np.ndarray], first_answered: int | None = 0) -> None:
        """Goes on from `sampler.state()`. Unlike an iterator's state, those arrays suit any number of processes.

        Args:
            arrays: What `sampler.state()` gave.
            first_answered: The step of the first batch that got feedback, or None if none has.
        """
        with self._lock:
            self._serialise_states(math.inf)
            self.sampler.restore(arrays)
            self._handed_out, self._first_answered = self.sampler.step, first_answered

    def __iter__(self) -> grain.DatasetIterator:
        return _Iterator(self)

    def __str__(self) -> str:
        return f"DropSample({', '.join(f'{name}={value}' for name, value in self._identity.items())})"

    def __getstate__(self) -> NoReturn:
        raise HccrError(_NO_PROCESSES)

    def set_slice(self, sl: slice, sequential_slice: bool = False) -> NoReturn:
        """Always raises `HccrError`. Grain calls this to start worker processes, which could get no feedback."""
        raise HccrError(_NO_PROCESSES)

    def _judge(self, ids: Ids, p: Values, margin: Values, loss: Values, trained: bool = True) -> None:
        with self._lock:
            step = self.sampler.find(ids, before=self._handed_out) if trained else None
            if step is not None:
                self._serialise_states(step)
            self.sampler.judge(ids, p, margin, loss)
            if step is not None:
                self._first_answered = step if self._first_answered is None else self._first_answered
                self.sampler.move_to(step + 1)

    def _draw(self, position: int) -> tuple[int, Ids, Values]:
        """The batch at this position, or the first after it that has had no feedback."""
        if os.getpid() != self._process:
            raise HccrError(_NO_PROCESSES)
        with self._lock:
            position = max(position, self.sampler.step)
            if position >= (self._first_answered or 0) + self._steps:
                raise StopIteration
            self._handed_out = max(self._handed_out, position + 1)
            return position, self.sampler.draw_ahead(position).copy(), self.sampler.weights(position)

    def _state(self, position: int) -> dict[str, Any]:
        if not threading.current_thread().name.startswith(_PREFETCH_THREAD):
            return {"position": position, **self._packed()}
        state = DeferredState(position, self._packed)
        with self._lock:
            self._deferred = [*(each for each in self._deferred if each() is not None), weakref.ref(state)]
        return state

    def _serialise_states(self, step: float) -> None:
        """Serialises the states up to this step that someone still holds, before later feedback can reach them."""
        for reference in self._deferred:
            if (state := reference()) is not None and state.position <= step:
                state.serialise()

    def _packed(self) -> dict[str, Any]:
        with self._lock:
            about = {"format_version": STATE_FORMAT, "source": dict(self._identity)}
            return about | {"first_answered": self._first_answered, "sampler": pack(self.sampler.state())}

    def _unpack(self, state: dict[str, Any]) -> int:
        try:
            if state["format_version"] != STATE_FORMAT:
                raise HccrError(f"The DropSample state is of version {state['format_version']}. Upgrade hccr_jax.")
            for name, value in self._identity.items():
                if state["source"][name] != value:
                    raise HccrError(
                        f"The DropSample state has {name}={state['source'][name]}, but this source {value}."
                    )
            arrays, position, first = unpack(state["sampler"]), int(state["position"]), state["first_answered"]
            wanted = self.sampler.state()
            if arrays.keys() != wanted.keys() or arrays["quotas"].shape != wanted["quotas"].shape:
                raise ValueError("its arrays do not suit this source's settings")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise HccrError(f"This is not a whole DropSample state ({error!r}).") from error
        with self._lock:
            self.restore(arrays, first)
            self._handed_out = position
        return position


class _Iterator(grain.DatasetIterator):
    def __init__(self, source: DropSample) -> None:
        super().__init__()
        self._source, self._position = source, source.sampler.step

    def __next__(self) -> SampleBatch:
        position, ids, weights = self._source._draw(self._position)
        data = self._source.load(ids)
        self._position = position + 1
        return SampleBatch(ids, data, weights)

    def get_state(self) -> dict[str, Any]:
        return self._source._state(self._position)

    def set_state(self, state: dict[str, Any]) -> None:
        self._position = self._source._unpack(state)


def _are_columns(records: Any) -> bool:
    """Whether this is a few long sequences of one length, such as (inputs, labels), and so no list of records."""
    if not isinstance(records, tuple | list) or not 0 < len(records) <= 4:
        return False
    lengths = {len(each) if isinstance(each, list | range) or getattr(each, "ndim", 0) > 0 else 0 for each in records}
    return len(lengths) == 1 and lengths.pop() > len(records)


def _stacked(records: grain.sources.RandomAccessDataSource, ids: Ids) -> Any:
    return grain.experimental.batch_and_pad([records[at] for at in ids.tolist()], batch_size=len(ids))
