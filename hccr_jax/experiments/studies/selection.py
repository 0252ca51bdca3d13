"""Ways to choose samples, in DropSample's own regime: many epochs, on a network that is quick and fits its data."""

from collections.abc import Mapping, Sequence

from hccr_jax.config.overrides import Overrides
from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting

MAIN_RULES = ("uniform", "ds2", "spaced", "infobatch", "selective-backprop")
RULES = (*MAIN_RULES, "ds1", "loss-proportional", "uniform-replacement", "uniform-balanced")
RATES = (3e-3, 6e-3)
SHORTER = 0.7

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


def labels(setting: Setting) -> Results:
    """Every rule, rival and control, on clean labels and on two kinds of wrong ones."""
    return _compare(setting, _tuned_rates(setting, RULES), LABELS)


def shorter(setting: Setting) -> Results:
    """Each rule's complete run on 30% fewer samples, against shuffled epochs at full length."""
    rates = _tuned_rates(setting, RULES)
    whole = _variant(setting, "uniform", "uniform", rates["uniform"], {})
    train = whole.config.train
    length = {"train.epochs": SHORTER * train.epochs, "train.steps": round(SHORTER * train.steps)}
    variants = [_variant(setting, f"{rule}, {SHORTER:.0%}", rule, rate, length) for rule, rate in rates.items()]
    return setting.compare([whole, *variants])


def main_rules(setting: Setting) -> Results:
    """The main rules and rivals alone, on clean labels and on random wrong ones."""
    return _compare(setting, _tuned_rates(setting, MAIN_RULES), {name: LABELS[name] for name in list(LABELS)[:2]})


STUDIES = (labels, shorter, main_rules)


def _tuned_rates(setting: Setting, rules: Sequence[str]) -> dict[str, float]:
    """Each rule's best learning rate, by one seed, on clean labels that are held out of the training data."""
    tries = [
        _variant(setting, f"{rule}, {rate}", rule, rate, {"data.test": "", "train.evaluations": 0})
        for rule in rules
        for rate in RATES
    ]
    top1 = {row["variant"]: row["top1"] or 0 for row in setting.with_seeds(setting.seeds[:1]).compare(tries).rows}
    return {rule: max(RATES, key=lambda rate: top1[f"{rule}, {rate}"]) for rule in rules}


def _compare(setting: Setting, rates: Mapping[str, float], kinds: Mapping[str, Overrides]) -> Results:
    results = setting.compare(
        _variant(setting, f"{kind}, {rule}", rule, rate, changes, f"{kind}, uniform")
        for kind, changes in kinds.items()
        for rule, rate in rates.items()
    )
    results.notes.append(f"Learning rates: {', '.join(f'{rule} {rate:g}' for rule, rate in rates.items())}.")
    return results


def _variant(
    setting: Setting, name: str, rule: str, rate: float, changes: Overrides, baseline: str | None = None
) -> Variant:
    varied = {"sampler.kind": rule, "optimiser.learning_rate": rate, **changes}
    return Variant(name, setting.config("compact:dnn", varied, QUICK), baseline)
