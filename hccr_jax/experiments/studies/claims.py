"""The cheapest runs that can decide the papers' other claims. Each varies only what its claim is about."""

import itertools

from ml_collections import ConfigDict

from hccr_jax.config.defaults import DIRECT_MAP, DIRECT_MAP_OF
from hccr_jax.config.overrides import Overrides, flatten, override
from hccr_jax.experiments.comparison import Data, Variant
from hccr_jax.experiments.feature_vectors import feature_vectors
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.selection import ON_VECTORS, QUICK
from hccr_jax.experiments.studies.setting import Setting, rescored
from hccr_jax.recognition.adaptation import Adaptation

_UNDISTORTED = {"distortion.degrees": (0.0,), "distortion.deformation": 0.0, "distortion.drift": 0.0}
_NO_CURVE = {"train.evaluations": 0}
_SHORT = {"train.epochs": 8.0, "train.checkpoint_every": 10_000, "model.precision": "bfloat16", **_NO_CURVE}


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
    shared = {**_SHORT, "train.epochs": 15.0, "train.batch_size": 96, "optimiser.kind": "muon"}
    bitmap = {"features.depth": 0, "features.time": False, "distortion.degrees": (0.3,)}
    results = setting.compare(
        Variant(name, setting.config(f"dropdistortion:{preset}", bitmap | {"model.test_passes": passes}, shared))
        for name, preset, passes in (("baseline", "baseline", 1), ("SSMP3, 10 tests", "ssmp", 10))
    )
    results.rows.append(rescored("SSMP3, 1 test", [results.runs["SSMP3, 10 tests"]], None, passes=1))
    return results


def cooperated(setting: Setting) -> Results:
    """Directions from the original character against those of the normalised one, in ink and in its picture."""
    drawn = flatten({**DIRECT_MAP_OF["images"], "samples": DIRECT_MAP["samples"]}, "features.")
    kinds: dict[str, Overrides] = {"ink": {}, "drawn, LDPI": drawn}
    kinds["drawn, bi-moments"] = drawn | {"features.normalisation": "bimoment"}
    variants = []
    for (kind, features), name in itertools.product(kinds.items(), ("based", "cooperated")):
        varied = {**features, "features.cooperated": name == "cooperated"}
        config = setting.config("compact:dnn", varied, {**ON_VECTORS, **_SHORT})
        variants.append(_on_vectors(f"{kind}, {name}", config, feature_vectors(config), f"{kind}, based"))
    return setting.compare(variants)


def adaptation(setting: Setting) -> Results:
    """Adaptation under the paper's penalty, of a network trained without augmentation."""
    plain = {"model.input_noise": 0.0, "train.mean_samples": 200}
    config = setting.config("compact:dnn", {}, {**ON_VECTORS, **_SHORT, **plain})
    data = feature_vectors(config)
    results = setting.compare([_on_vectors("plain", config, data)])
    results.rows.append(rescored("adapted", [results.runs["plain"]], None, data[1], adapt=Adaptation(caution=0)))
    return results


def bottleneck(setting: Setting) -> Results:
    """Prototypes on bottleneck features against those on LDA's, with no distortion for either."""
    shared = {**_SHORT, "train.epochs": 4.0, "train.batch_size": 1024}
    presets = {"LDA": "mce", "bottleneck": "bnf"}
    configs = {name: setting.config(f"compact:{preset}", {}, shared) for name, preset in presets.items()}
    data = feature_vectors(configs["LDA"])
    return setting.compare(_on_vectors(name, config, data) for name, config in configs.items())


STUDIES = (dropdistortion, ssmp, cooperated, adaptation, bottleneck)


def _on_vectors(name: str, config: ConfigDict, data: Data, baseline: str | None = None) -> Variant:
    return Variant(name, override(config, {"features.kind": "vectors"}), baseline, data=data)
