"""The experiments of the DropDistortion paper. Its figures here are error rates on OLHWDB1.1, in per cent."""

from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.plots import plot_lines
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting, rescored

_FEATURES = {
    "bitmap": {"features.depth": 0, "features.time": False},
    "2D signature": {"features.depth": 4, "features.time": False},
    "3D signature": {"features.depth": 4, "features.time": True},
}
_DEGREES = {"fixed 0.1": (0.1,), "fixed 0.3": (0.3,), "DropDistortion": (0.3, 0.2, 0.1)}


def table2(setting: Setting) -> Results:
    """DropDistortion, signatures and stochastic pooling, each alone on the baseline."""
    results = setting.compare(
        [
            _variant(setting, "baseline", "baseline", "bitmap", "fixed 0.3", 4.70),
            _variant(setting, "DropDistortion", "baseline", "bitmap", "DropDistortion", 4.55),
            _variant(setting, "2D signature", "baseline", "2D signature", "fixed 0.3", 3.18),
            _variant(setting, "3D signature", "baseline", "3D signature", "fixed 0.3", 3.08),
            *(
                _variant(setting, f"SSMP{n}", "ssmp", "bitmap", "fixed 0.3", error, ssmp=n)
                for n, error in enumerate((4.78, 4.75, 4.68), 1)
            ),
        ]
    )
    for n, error in enumerate((4.30, 4.25, 4.23), 1):
        results.rows.append(rescored(f"SSMP{n}, 10 tests", [results.runs[f"SSMP{n}"]], 100 - error, passes=10))
    return results


def table3(setting: Setting) -> Results:
    """Each kind of feature under fixed and falling distortion."""
    errors = iter((4.24, 4.18, 4.08, 3.10, 3.02, 2.99, 3.01, 2.95, 2.92))
    results = setting.compare(
        [
            _variant(
                setting, f"{features}, {degrees}", "ssmp", features, degrees, next(errors), f"{features}, fixed 0.1"
            )
            for features in _FEATURES
            for degrees in _DEGREES
        ]
    )
    results.notes.append("The paper used a larger network here, which its text does not define.")
    return results


def table4(setting: Setting) -> Results:
    """Averaging more and more test passes under stochastic pooling."""
    results = setting.compare([_variant(setting, "joint", "ssmp", "3D signature", "DropDistortion", 2.92)])
    errors = (2.92, 2.82, 2.78, 2.75, 2.75, 2.73, 2.71, 2.70, 2.70, 2.70)
    results.rows = [
        rescored(f"{n} test(s)", [results.runs["joint"]], 100 - error, passes=n) for n, error in enumerate(errors, 1)
    ]
    line = range(1, len(errors) + 1), [[row["top1"] for row in results.rows]]
    results.figures = {"passes": plot_lines({"SSMP3": line}, "test passes averaged", "top-1 accuracy")}
    results.notes.append("The paper used a larger network here, which its text does not define.")
    return results


STUDIES = (table2, table3, table4)


def _variant(
    setting: Setting,
    name: str,
    network: str,
    features: str,
    degrees: str,
    error: float,
    baseline: str | None = None,
    ssmp: int = 3,
) -> Variant:
    varied = {
        **_FEATURES[features],
        "distortion.degrees": _DEGREES[degrees],
        "model.ssmp": ssmp,
        "model.test_passes": 1,
    }
    return Variant(name, setting.config(f"dropdistortion:{network}", varied), baseline, 100 - error)
