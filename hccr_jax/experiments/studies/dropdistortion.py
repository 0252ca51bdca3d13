"""The experiments of the DropDistortion paper. Its figures here are error rates on OLHWDB1.1, in per cent."""

from typing import Any

from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.plots import plot_lines
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting, rescored

_FEATURES: dict[str, dict[str, Any]] = {
    "bitmap": {"features.depth": 0, "features.time": False},
    "2D signature": {"features.depth": 4, "features.time": False},
    "3D signature": {"features.depth": 4, "features.time": True},
}
_DEGREES: dict[str, dict[str, Any]] = {
    "fixed 0.1": {"distortion.degrees": (0.1,)},
    "fixed 0.3": {"distortion.degrees": (0.3,)},
    "DropDistortion": {"distortion.degrees": (0.3, 0.2, 0.1)},
}
_BASELINE = _FEATURES["bitmap"] | _DEGREES["fixed 0.3"] | {"model.ssmp": 3, "model.test_passes": 1}


def table2(setting: Setting) -> Results:
    """DropDistortion, signatures and stochastic pooling, each alone on the baseline."""
    cases = [
        ("baseline", "baseline", {}, 4.70),
        ("DropDistortion", "baseline", _DEGREES["DropDistortion"], 4.55),
        ("2D signature", "baseline", _FEATURES["2D signature"], 3.18),
        ("3D signature", "baseline", _FEATURES["3D signature"], 3.08),
        *((f"SSMP{n}", "ssmp", {"model.ssmp": n}, error) for n, error in enumerate((4.78, 4.75, 4.68), 1)),
    ]
    results = setting.compare(_variant(setting, *case) for case in cases)
    for n, error in enumerate((4.30, 4.25, 4.23), 1):
        results.rows.append(rescored(f"SSMP{n}, 10 tests", [results.runs[f"SSMP{n}"]], 100 - error, passes=10))
    return results


def table3(setting: Setting) -> Results:
    """Each kind of feature under fixed and falling distortion."""
    errors = iter((4.24, 4.18, 4.08, 3.10, 3.02, 2.99, 3.01, 2.95, 2.92))
    results = setting.compare(
        _variant(setting, f"{kind}, {schedule}", "ssmp", features | degrees, next(errors), f"{kind}, fixed 0.1")
        for kind, features in _FEATURES.items()
        for schedule, degrees in _DEGREES.items()
    )
    results.notes.append("The paper used a larger network here, which its text does not define.")
    return results


def table4(setting: Setting) -> Results:
    """Averaging more and more test passes under stochastic pooling."""
    joint = _FEATURES["3D signature"] | _DEGREES["DropDistortion"]
    results = setting.compare([_variant(setting, "joint", "ssmp", joint, 2.92)])
    errors = (2.92, 2.82, 2.78, 2.75, 2.75, 2.73, 2.71, 2.70, 2.70, 2.70)
    results.rows = [
        rescored(f"{n} test(s)", [results.runs["joint"]], 100 - error, passes=n) for n, error in enumerate(errors, 1)
    ]
    line = range(1, len(errors) + 1), [[row["top1"] for row in results.rows]]
    results.figures = {"passes": plot_lines({"SSMP3": line}, "test passes averaged", "top-1 accuracy")}
    results.notes.append("The paper used a larger network here, which its text does not define.")
    return results


STUDIES = (table2, table3, table4)


def _variant(setting: Setting, name: str, preset: str, varied: dict, error: float, baseline: str = "") -> Variant:
    return setting.variant(name, f"dropdistortion:{preset}", _BASELINE | varied, 100 - error, baseline)
