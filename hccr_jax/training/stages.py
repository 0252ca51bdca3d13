"""The stages that a config calls for, in order: first weights (LDA, RBMs, another model), the network, then a
fitted head or calibration.

Most configs have only the network. It has its checkpoints; every other stage is saved once it ends, and not run again.
"""

import functools
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hccr_jax.config.overrides import override
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import Splits
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import check_shapes, load_arrays, save_arrays, save_model
from hccr_jax.models.scores import accuracies
from hccr_jax.training import fitting
from hccr_jax.training.broadcast import from_leader
from hccr_jax.training.calibration import calibration_stage
from hccr_jax.training.cluster import shared_ranks
from hccr_jax.training.fitting import Fit, History
from hccr_jax.training.loop import Loop, curve_accuracy
from hccr_jax.training.metrics import MetricsLog
from hccr_jax.training.reuse import output_stage, reuse_stage, start_stage, trunk_of
from hccr_jax.training.workdir import Workdir, is_whole

logger = logging.getLogger(__name__)


class Stages:
    def __init__(self, splits: Splits, workdir: Workdir, profile: bool = False) -> None:
        self.splits, self.workdir, self._profile = splits, workdir, profile
        self.steps = 0  # The network's steps, then the classifier's iterations.
        self.notes: dict[str, dict[str, Any]] = {}  # By stage, for the summary.

    def fit(self, classifier: Classifier) -> None:
        """Runs every stage, and leaves the result in the classifier."""
        model = classifier.config.model
        if model.features_from:
            self._stage("reuse", classifier, reuse_stage)
        else:
            if model.start_from:
                self._stage("start", classifier, start_stage, lambda: self.splits.finished)
            elif model.lda:
                self._stage("lda", classifier, fitting.lda_stage, lambda: self.splits.train)
            if model.classifier == "softmax" or classifier.architecture.kernels:
                self._train_network(classifier)
        if model.classifier != "softmax":
            self._fit_head(classifier)
        if self.splits.set_aside is not None:
            classifier.variables |= classifier.neutral_calibration()
            self._stage("calibration", classifier, calibration_stage, lambda: self.splits.set_aside)

    def _train_network(self, classifier: Classifier) -> None:
        config, network = classifier.config, classifier
        if config.model.classifier != "softmax":
            network = _variant(classifier, {"model.classifier": "softmax"})
        gaussian = config.model.name == "notation" and config.model.initialisation == "gaussian"
        if gaussian and not (config.model.start_from or config.rbm.epochs):
            self._stage("rescale", network, fitting.rescale_stage, lambda: self.splits.train)
        if config.rbm.epochs:
            inputs = _variant(classifier, {"model.classifier": "softmax", "model.layers": ""})
            history = self._stage("rbm", network, fitting.rbm_stage, lambda: fitting.embed(inputs, self.splits.train))
            self.notes["rbm"] |= {name: [values[0], values[-1]] for name, values in history.items()}
        if config.model.output_from:
            self._stage("output", network, output_stage)
        loop = Loop(network, self.splits, self.workdir)
        loop.run(self._profile)
        self.steps = loop.steps
        self.notes["network"] = {
            "seconds": round(loop.progress.seconds, 3),
            "samples": loop.steps * config.train.batch_size,
        }
        if config.train.keep_best:
            self._keep_best(network)
        if network is not classifier:
            self._keep_interim("network", network)
            classifier.variables |= trunk_of(network, classifier)

    def _fit_head(self, classifier: Classifier) -> None:
        config = classifier.config
        stages = {"mqdf": fitting.mqdf_stage} if config.model.classifier == "mqdf" else {"lbg": fitting.lbg_stage}
        if "lbg" in stages and config.prototypes.mce_iterations:
            stages["mce"] = fitting.mce_stage
        vectors = functools.cache(lambda: fitting.embed(classifier, self.splits.train))
        with MetricsLog(self.workdir, self.steps) as log:
            for name, fit in stages.items():
                history = self._stage(name, classifier, fit, vectors)
                records = [dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True)]
                records[-1]["test_top1"] = curve_accuracy(classifier, self.splits.test)
                for record in records:
                    self.steps += 1
                    log({"step": self.steps, **record})
                if name != list(stages)[-1]:
                    self._keep_interim(name, classifier)
            log.upload()

    def _stage(self, name: str, classifier: Classifier, fit: Callable[..., Fit], *data: Callable[[], Any]) -> History:
        """A stage's history, once its variables are set. A saved stage is read back, and `data` is not called."""
        path = self.workdir.checkpoints / f"{name}.npz"
        if from_leader(lambda: is_whole(path)):
            logger.info("Resuming: %s is already fitted", name)
        else:
            started = time.perf_counter()
            variables, history = fit(classifier, *(load() for load in data))
            curves = {metric: np.array(values) for metric, values in history.items()}
            arrays = {"variables": variables, "history": curves, "seconds": time.perf_counter() - started}
            from_leader(lambda: path.parent.mkdir(exist_ok=True))
            from_leader(lambda: save_arrays(path, arrays))
        saved = from_leader(lambda: load_arrays(path))
        check_shapes(classifier.variables | saved["variables"], classifier.variables, path)
        classifier.variables = classifier.variables | saved["variables"]
        self.notes[name] = {"seconds": round(float(saved["seconds"]), 6)}
        return {metric: values.tolist() for metric, values in saved.get("history", {}).items()}

    def _keep_best(self, network: Classifier) -> None:
        saved, last = from_leader(lambda: load_arrays(self.workdir.best)), network.variables
        self.notes["best"] = {"seconds": 0.0, "step": int(saved["step"])}
        network.variables = saved["variables"]
        self._keep_interim("best", network)
        network.variables = last

    def _keep_interim(self, name: str, classifier: Classifier) -> None:
        """Saves the usable model that a stage ends in, and notes its accuracy."""
        self.notes[name] |= accuracies(shared_ranks(classifier, self.splits.test))
        save_finished(classifier, self.splits.train, self.workdir.interim_models[name])


def save_finished(classifier: Classifier, train: Dataset, path: Path) -> None:
    """Saves a model with its class means."""
    classifier.class_means = fitting.class_means(classifier, train, shared=True)
    from_leader(lambda: save_model(classifier, path))


def _variant(classifier: Classifier, changes: dict[str, str]) -> Classifier:
    """A fresh network of another shape, on the same LDA."""
    variant = Classifier(override(classifier.config, changes), classifier.vocabulary)
    variant.notice = classifier.notice
    variant.variables |= {name: tree for name, tree in classifier.variables.items() if name == "lda"}
    return variant
