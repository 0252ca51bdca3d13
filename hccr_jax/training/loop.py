"""The training loop."""

import collections
import dataclasses
import logging
import math
import signal
import time

import jax
import numpy as np

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import Splits
from hccr_jax.errors import DivergedError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_arrays
from hccr_jax.models.scores import accuracies
from hccr_jax.progress import progress_bar
from hccr_jax.sampling import SampleBatch
from hccr_jax.sampling.rules import Ids
from hccr_jax.training.broadcast import from_leader
from hccr_jax.training.checkpoints import Checkpoint, background_saver, restore_checkpoint
from hccr_jax.training.cluster import gather, is_leader, process_slice, shared_ranks
from hccr_jax.training.input_pipeline import synthetic_classes, training_source
from hccr_jax.training.interrupts import deferred_signals
from hccr_jax.training.learner import Learner
from hccr_jax.training.metrics import MetricsLog, Record
from hccr_jax.training.profiling import step_tracer
from hccr_jax.training.step import Outcome
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

_AVERAGED = ("loss", "train_top1", "gradient_norm")


@dataclasses.dataclass
class Progress:
    """What the loop itself must remember across a restart."""

    seconds: float = 0.0  # Spent in steps, compilation included; not in tests or saves.
    selecting: float = 0.0  # Of those, spent on quotas, on draws and on the forward passes of a rule that `rescores`.
    best: float = -1.0  # The highest point on the test curve.
    unlogged: list[dict[str, float]] = dataclasses.field(default_factory=list)  # Metrics since the last record.


class Loop:
    """Trains one network: it joins the sampler to the learner, and logs, saves and resumes."""

    def __init__(self, classifier: Classifier, splits: Splits, workdir: Workdir) -> None:
        config = classifier.config
        self.classifier, self.splits, self.workdir, self.settings = classifier, splits, workdir, config.train
        self.learner = Learner(classifier, len(splits.train), synthetic_classes(config, splits))
        self.steps = self.learner.recipe.steps
        self._part = process_slice(config.train.batch_size)
        self.source = training_source(classifier, splits, self.steps, self._part)
        self.sampler = self.source.sampler
        self.progress = Progress()
        self._pending: collections.deque[tuple[Ids, Outcome]] = collections.deque()
        # Shuffled epochs do not depend on feedback, so they can run ahead at any lag.
        self._lag = max(config.sampler.lag, config.sampler.kind == "uniform")
        self._loaded: SampleBatch | None = None
        self._stopping = False
        self._epoch_steps = math.ceil(len(splits.train) / config.train.batch_size)
        self._test_at = set(np.ceil(np.linspace(0, self.steps, config.train.evaluations + 1)).astype(int).tolist())
        self._resume()
        self._batches = iter(self.source)

    def run(self, profile: bool = False) -> None:
        """Trains to the last step, and leaves the result in the classifier. `profile` traces a few steps."""
        settings, learner, first = self.settings, self.learner, self.learner.step
        traces = self.workdir.profile if profile and is_leader() else None
        with deferred_signals() as signals:
            with (
                background_saver(self.workdir.checkpoints, settings.keep_checkpoints) as save,
                MetricsLog(self.workdir, first) as log,
                progress_bar("Training", self.steps, first) as bar,
                step_tracer(traces, first, self.steps) as traced,
            ):
                while learner.step < self.steps and not self._stopping:
                    step = learner.step + 1
                    logs = step % settings.log_every == 0 or step in self._test_at or step == self.steps
                    saves = step % settings.checkpoint_every == 0 or step == self.steps
                    with traced(learner.step, learner.state):
                        self._step(signals, wait=logs or saves)
                    if logs:
                        log(record := self._record())
                        bar.set_postfix(loss=f"{record['loss']:.3f}", top1=f"{record['train_top1']:.1%}", refresh=False)
                    if saves or self._stopping:
                        log.upload()
                        save(step, self._checkpoint())
                    if step == first + 1:
                        bar.unpause()  # Keeps the first compilation out of the estimate of time left.
                    bar.update()
            # All wait here: a host that left sooner would take process 0 with it, before its save was whole.
            if gather(np.array(bool(signals))).any():
                logger.info("Stopping at step %d. The same command again resumes", learner.step)
                signals.append(signal.SIGTERM)  # For a host that had no signal of its own.
        self.classifier.variables = self.learner.variables()

    def _step(self, signals: list[int], wait: bool) -> None:
        """Starts a step, and loads the next batch while the devices work. With `wait`, they finish first."""
        started = time.perf_counter()
        batch = self._loaded or next(self._batches)
        data = batch.data._replace(weights=batch.weights[self._part])
        # Hosts must stop at the same step, so each one's vote travels with the step's results.
        self._pending.append((batch.ids, self.learner.learn(data, stop=bool(signals))))
        self._feed_back(leave=self._lag)
        if self.sampler.rule.rescores and self.learner.step % self._epoch_steps == 0 and self.learner.step < self.steps:
            self._rescore()
        self._loaded = next(self._batches) if self.learner.step < self.steps else None
        self._stopping |= bool(signals) and jax.process_count() == 1
        if wait or self._stopping:
            self._feed_back(leave=0)
        self.progress.seconds += time.perf_counter() - started

    def _rescore(self) -> None:
        """Gives the sampler fresh feedback on every sample. They are shuffled for the sake of batch normalisation."""
        self._feed_back(leave=0)
        started = time.perf_counter()
        order = np.random.default_rng(0).permutation(len(self.splits.train))
        batches = np.resize(order, (self._epoch_steps, self.settings.batch_size))
        outcomes = jax.device_get([self.learner.assess(self.source.load(ids)) for ids in batches])
        for ids, outcome in zip(batches, outcomes, strict=True):
            self._check_finite(outcome.losses.sum())
            self.source.update_confidence(ids, outcome.confidence, outcome.margin, outcome.losses, trained=False)
        self.progress.selecting += time.perf_counter() - started

    def _checkpoint(self) -> Checkpoint:
        progress = dataclasses.asdict(self.progress) | {"capacities": list(self.learner.planner.capacities)}
        return Checkpoint(self.learner.state, self.sampler.state(), progress)

    def _resume(self) -> None:
        if checkpoint := restore_checkpoint(self.workdir.checkpoints, self.learner.state, self.sampler.state()):
            self.learner.restore(checkpoint.state)
            sampler = checkpoint.sampler
            if len(sampler["quotas"]) != len(self.splits.train):  # A simulator or the finder has changed.
                logger.warning("The number of training samples has changed, so their quotas start afresh")
                sampler = self.sampler.state() | {"step": sampler["step"]}
            self.source.restore(sampler)
            # Table sizes set the order in which sums round, so the same bits need the same sizes.
            self.learner.planner.capacities = [tuple(sizes) for sizes in checkpoint.progress.pop("capacities")]
            self.progress = Progress(**checkpoint.progress)
            logger.info("Resuming from step %d", self.learner.step)
        else:
            self.learner.size_tables(self.splits.train)

    def _feed_back(self, leave: int) -> None:
        while len(self._pending) > leave:
            ids, outcome = jax.device_get(self._pending.popleft())
            self._stopping |= bool(outcome.metrics.pop("stop", False))
            metrics = {name: float(value) for name, value in outcome.metrics.items()}
            self._check_finite(metrics["loss"] + metrics["gradient_norm"])
            started = time.perf_counter()
            self.source.update_confidence(ids, outcome.confidence, outcome.margin, outcome.losses)
            self.progress.selecting += time.perf_counter() - started
            self.progress.unlogged.append(metrics)

    def _check_finite(self, value: float) -> None:
        if not math.isfinite(value):
            raise DivergedError(
                f"{self.workdir.path}: training diverged at step {self.sampler.step + 1}: the loss or its gradient "
                "is not finite. Try a lower optimiser.learning_rate."
            )

    def _record(self) -> Record:
        step, unlogged = self.learner.step, self.progress.unlogged
        times = {"seconds": round(self.progress.seconds, 3), "seconds_selecting": round(self.progress.selecting, 3)}
        record = {"step": step, **times, **unlogged[-1], **self.source.statistics()}
        record |= {name: float(np.mean([metrics[name] for metrics in unlogged])) for name in _AVERAGED}
        unlogged.clear()
        if step in self._test_at:
            self.classifier.variables = self.learner.variables()
            record["test_top1"] = curve_accuracy(self.classifier, self.splits.test)
            if self.settings.keep_best and record["test_top1"] > self.progress.best:
                self.progress.best = record["test_top1"]
                best = {"variables": self.classifier.variables, "step": np.array(step)}
                from_leader(lambda: self.workdir.checkpoints.mkdir(exist_ok=True))
                from_leader(lambda: save_arrays(self.workdir.best, best))
        return record


def curve_accuracy(classifier: Classifier, test: Dataset) -> float:
    """A point on the test curve: one pass over a fixed part of the test set."""
    some = np.sort(np.random.default_rng(0).permutation(len(test))[: classifier.config.train.evaluation_samples])
    return accuracies(shared_ranks(classifier, test.select(some), passes=1))["top1"]
