"""The cheapest runs that can decide the papers' other claims. Each varies only what its claim is about."""

from hccr_jax.config.overrides import Overrides
from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.selection import QUICK
from hccr_jax.experiments.studies.setting import Setting, rescored
from hccr_jax.recognition.adaptation import Adaptation

_UNDISTORTED = {"distortion.degrees": (0.0,), "distortion.deformation": 0.0, "distortion.drift": 0.0}
_NO_CURVE = {"train.evaluations": 0}


def dropdistortion(setting: Setting) -> Results:
    """Falling distortion against fixed, on the compact DNN."""
    # Bi-moment normalisation would undo much of an affine distortion.
    shared = {**QUICK, **_NO_CURVE, **_UNDISTORTED, "features.normalisation": "box"}
    degrees = {"fixed 0.3": (0.3,), "fixed 0.1": (0.1,), "falling": (0.3, 0.2, 0.1)}
    return setting.compare(
        Variant(name, setting.config("compact:dnn", {"distortion.degrees": each}, shared))
        for name, each in degrees.items()
    )


def ssmp(setting: Setting) -> Results:
    """Stochastic pooling against plain pooling, on bitmaps, over enough epochs for a regulariser to matter."""
    shared = {"train.epochs": 15.0, "train.batch_size": 96, "train.checkpoint_every": 10_000, **_NO_CURVE}
    bitmap = {"features.depth": 0, "features.time": False, "distortion.degrees": (0.3,)}
    results = setting.compare(
        Variant(name, setting.config(f"dropdistortion:{preset}", bitmap | {"model.test_passes": passes}, shared))
        for name, preset, passes in (("baseline", "baseline", 1), ("SSMP3, 10 tests", "ssmp", 10))
    )
    results.rows.append(rescored("SSMP3, 1 test", [results.runs["SSMP3, 10 tests"]], None, passes=1))
    return results


def cooperated(setting: Setting) -> Results:
    """Directions from the original character against those of the normalised one, in ink and in its picture."""
    shared = {**QUICK, **_NO_CURVE, **_UNDISTORTED, "train.epochs": 8.0}
    drawn = {"features.kind": "gradients", "features.normalisation": "ldpi", "features.imaginary": False}
    kinds: dict[str, Overrides] = {"ink": {}, "drawn": drawn}
    return setting.compare(
        Variant(
            f"{kind}, {name}",
            setting.config("compact:dnn", {**features, "features.cooperated": name == "cooperated"}, shared),
            f"{kind}, based",
        )
        for kind, features in kinds.items()
        for name in ("based", "cooperated")
    )


def adaptation(setting: Setting) -> Results:
    """Adaptation under the paper's penalty, of a network trained without augmentation and with it."""
    kinds: dict[str, Overrides] = {
        "plain": _UNDISTORTED | {"train.label_smoothing": 0.0},
        "augmented": {"distortion.degrees": (0.2,), "distortion.deformation": 0.5, "train.label_smoothing": 0.1},
    }
    results = setting.compare(_compact(setting, name, "dnn96", varied) for name, varied in kinds.items())
    for name, runs in results.runs.items():
        results.rows.append(rescored(f"{name}, adapted", [runs], None, adapt=Adaptation(caution=0)))
    return results


def bottleneck(setting: Setting) -> Results:
    """Prototypes on bottleneck features against those on LDA's, with no distortion for either."""
    presets = {"LDA": "mce", "bottleneck": "bnf"}
    return setting.compare(_compact(setting, name, preset, _UNDISTORTED) for name, preset in presets.items())


STUDIES = (dropdistortion, ssmp, cooperated, adaptation, bottleneck)


def _compact(setting: Setting, name: str, preset: str, varied: Overrides) -> Variant:
    shared = {"train.epochs": 8.0, "train.batch_size": 1024, "train.checkpoint_every": 10_000, **_NO_CURVE}
    return Variant(name, setting.config(f"compact:{preset}", varied, shared))
