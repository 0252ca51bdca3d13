"""Ways to choose samples, in DropSample's own regime: many epochs, on a network that is quick and fits its data."""

from collections.abc import Mapping, Sequence

import numpy as np

from hccr_jax.config.overrides import Overrides
from hccr_jax.data.dataset import Dataset
from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.feature_vectors import feature_vectors
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting

MAIN_RULES = ("uniform", "ds2", "spaced-weighted", "infobatch", "selective-backprop")
RULES = (*MAIN_RULES, "ds1", "spaced", "loss-proportional", "uniform-replacement", "uniform-balanced")
RATES = (5e-3, 1e-2)
SHORTER = 0.7
_TUNING_EVERY = 4

LABELS: dict[str, Overrides] = {
    "clean": {},
    "30% random": {"data.label_noise": 0.3},
    "10% look-alike": {"data.label_noise": 0.1, "data.wrong_labels": "look-alike"},
}

# The compact DNN. It has no label smoothing, which would keep every sample's loss from falling.
QUICK: Overrides = {
    "sampler.kind": "uniform",
    "distortion.degrees": (0.2,),
    "train.label_smoothing": 0.0,
    "train.epochs": 20.0,
    "train.batch_size": 1024,
    "train.evaluations": 10,
    "train.evaluation_samples": 10_000,
    "train.mean_samples": 1,
    "train.log_every": 100,
    "train.checkpoint_every": 10_000,
}
# A smaller one, for features that are computed once. Noise on its input takes the place of distortion.
ON_VECTORS: Overrides = {
    **QUICK,
    "model.layers": "512FC-96L",
    "model.tune_lda": False,
    "model.batch_norm": False,
    "model.input_noise": 0.6,
    "optimiser.learning_rate": RATES[0],
    "optimiser.weight_decay": 0.1,
}


def labels(setting: Setting) -> Results:
    """Every rule, rival and control, on clean labels and on two kinds of wrong ones."""
    return _Arms(setting, RULES).compare(LABELS)


def shorter(setting: Setting) -> Results:
    """Each rule's complete run on 30% fewer samples, against shuffled epochs at full length."""
    arms = _Arms(setting, RULES)
    whole = arms.variant("uniform", "uniform", {})
    train = whole.config.train
    length = {"train.epochs": SHORTER * train.epochs, "train.steps": round(SHORTER * train.steps)}
    return setting.compare([whole, *(arms.variant(f"{rule}, {SHORTER:.0%}", rule, length) for rule in RULES)])


def main_rules(setting: Setting) -> Results:
    """The main rules and rivals alone, on clean labels and on random wrong ones."""
    return _Arms(setting, MAIN_RULES).compare({name: LABELS[name] for name in list(LABELS)[:2]})


STUDIES = (labels, shorter, main_rules)


class _Arms:
    """The rules, each at its best learning rate, and the feature vectors that all their runs share."""

    def __init__(self, setting: Setting, rules: Sequence[str]) -> None:
        self._setting = setting
        self._data = feature_vectors(setting.config("compact:dnn", {}, ON_VECTORS))
        self._rates = self._tuned_rates(rules)

    def variant(self, name: str, rule: str, changes: Overrides, baseline: str | None = None) -> Variant:
        return self._variant(name, rule, self._rates[rule], changes, self._data, baseline)

    def compare(self, kinds: Mapping[str, Overrides]) -> Results:
        results = self._setting.compare(
            self.variant(f"{kind}, {rule}", rule, changes, f"{kind}, uniform")
            for kind, changes in kinds.items()
            for rule in self._rates
        )
        results.notes.append(f"Learning rates: {', '.join(f'{rule} {rate:g}' for rule, rate in self._rates.items())}.")
        return results

    def _tuned_rates(self, rules: Sequence[str]) -> dict[str, float]:
        """By one seed on clean labels, tested on every fourth training writer. With few writers, on such samples."""
        train = self._data[0]
        writers = np.unique(train.writers, return_inverse=True)[1]
        units = writers if writers.max() >= _TUNING_EVERY else np.random.default_rng(0).permutation(len(train))
        held_out = units % _TUNING_EVERY == _TUNING_EVERY - 1
        data, changes = (train.select(~held_out), train.select(held_out)), {"data.test": "", "train.evaluations": 0}
        tries = [self._variant(f"{rule}, {rate}", rule, rate, changes, data) for rule in rules for rate in RATES]
        rows = self._setting.with_seeds(self._setting.seeds[:1]).compare(tries).rows
        top1 = {row["variant"]: row["top1"] or 0 for row in rows}
        return {rule: max(RATES, key=lambda rate: top1[f"{rule}, {rate}"]) for rule in rules}

    def _variant(
        self,
        name: str,
        rule: str,
        rate: float,
        changes: Overrides,
        data: tuple[Dataset, Dataset],
        baseline: str | None = None,
    ) -> Variant:
        varied = {"features.kind": "vectors", "sampler.kind": rule, "optimiser.learning_rate": rate, **changes}
        return Variant(name, self._setting.config("compact:dnn", varied, ON_VECTORS), baseline, data=data)
