"""Whether the rule `spaced` pays: against shuffled epochs, at four lengths and with wrong labels."""

import numpy as np

from hccr_jax.config.overrides import Overrides, override
from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.plots import plot_lines
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting
from hccr_jax.experiments.suspects import find_suspects

_KINDS = ("uniform", "dropsample")
_LENGTHS = (0.6, 1.0, 1.8, 3.0)  # In pairs, of which the first has 40% fewer steps.
_NOISE, _NOISY_LENGTH = 0.3, 1.8

_SMALL_CNN = {
    "features.size": 15,
    "features.grid": 16,
    "features.samples": 128,
    "features.power": 0.5,
    "model.layers": "SD2-48C1-48C3P-MP2-96C3P-D0.2-128FC",
    "model.dropout_scale": 1.0,
    "model.batch_norm": True,
    "model.leak": 0.0,
    "distortion.degrees": (0.2,),
    "distortion.drift": 0.1,
    "optimiser.learning_rate": 4e-3,
}


def dnn(setting: Setting) -> Results:
    """The rule `spaced` against shuffled epochs, on the compact DNN."""
    return _payoff(setting, "compact:dnn", {})


def cnn(setting: Setting) -> Results:
    """The rule `spaced` against shuffled epochs, on a small convolutional net."""
    return _payoff(setting, "directmap:online", _SMALL_CNN)


STUDIES = (dnn, cnn)


def _payoff(setting: Setting, spec: str, defaults: Overrides) -> Results:
    def variant(kind: str, length: float, noise: float) -> Variant:
        config = setting.config(spec, {"sampler.kind": kind, "data.label_noise": noise}, defaults)
        stretched = {"steps": round(length * config.train.steps), "epochs": length * config.train.epochs}
        return Variant(
            _name(kind, length, noise), override(config, {"train": stretched}), _name("uniform", length, noise)
        )

    cases = [*((length, 0.0) for length in _LENGTHS), (_NOISY_LENGTH, _NOISE)]
    results = setting.compare([variant(kind, *case) for case in cases for kind in _KINDS])
    for row in results.rows[-len(_KINDS) :]:
        if found := [each for run in results.runs[row["variant"]] if (each := find_suspects(run.workdir).planted)]:
            row |= {name: float(np.mean([each[name] for each in found])) for name in ("precision", "recall")}

    lines = {}
    for kind in _KINDS:
        ladder = [results.runs[_name(kind, length, 0.0)] for length in _LENGTHS]
        if all(len(runs) == len(setting.seeds) for runs in ladder):  # Else some diverged.
            errors = [[100 * (1 - run.summary["top1"]) for run in seed] for seed in zip(*ladder, strict=True)]
            lines[kind] = [runs[0].summary["steps"] for runs in ladder], errors
    results.figures["lengths"] = plot_lines(lines, "steps of the whole run", "final test error (%)")
    return results


def _name(kind: str, length: float, noise: float) -> str:
    return f"{length} x, {kind}" + (f", {noise:.0%} wrong" if noise else "")
