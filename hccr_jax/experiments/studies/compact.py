"""The experiments of the paper on compact classifiers. Its figures here are accuracies on its own data, in per cent."""

from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting

# By the number of prototypes: after LBG, and after SSM-MCE.
_PROTOTYPES = {
    "mce": {1: (75.20, 82.74), 2: (77.10, 84.64), 3: (78.10, 85.07), 4: (79.55, 85.62)},
    "bnf64": {1: (80.13, 84.76), 2: (81.23, 85.32), 4: (82.10, 85.74)},
    "bnf": {1: (80.94, 85.33), 2: (81.97, 85.83), 4: (82.84, 86.28)},
    "bnf256": {1: (81.11, 85.37), 2: (82.26, 85.99), 4: (83.22, 86.65)},
}
_NAMES = {"mce": "LDA", "bnf64": "BNF-64", "bnf": "BNF-96", "bnf256": "BNF-256"}


def table1(setting: Setting) -> Results:
    """One to four prototypes on LDA features, after LBG and after SSM-MCE."""
    return _lbg_and_mce(setting, ["mce"])


def table2(setting: Setting) -> Results:
    """Prototypes on bottleneck features of 64, 96 and 256 dimensions, after LBG and after SSM-MCE."""
    return _lbg_and_mce(setting, ["bnf64", "bnf", "bnf256"])


def table3(setting: Setting) -> Results:
    """Accuracy and footprint of prototypes, bottleneck features and DNNs."""
    variants = [_prototypes(setting, *case, mce=True) for case in (("mce", 4), ("bnf", 4), ("bnf", 2), ("bnf", 1))]
    variants.append(setting.variant("DNN-96", "compact:dnn96", {}, 85.20))
    variants.append(setting.variant("DNN-1024", "compact:dnn", {}, 88.53))
    results = setting.compare(variants)
    sizes = [runs[0].summary["parameters"] if runs else None for runs in results.runs.values()]
    for row, size in zip(results.rows, sizes, strict=True):
        row["footprint"] = round(size / sizes[0], 2) if size and sizes[0] else None
    results.notes.append("A footprint is relative to the first row's. benchmarks/model_cost.py gives the latencies.")
    return results


STUDIES = (table1, table2, table3)


def _lbg_and_mce(setting: Setting, presets: list[str]) -> Results:
    cases = [(preset, count) for preset in presets for count in _PROTOTYPES[preset]]
    return setting.compare([_prototypes(setting, *case, mce=mce) for case in cases for mce in (False, True)])


def _prototypes(setting: Setting, preset: str, count: int, mce: bool) -> Variant:
    varied = {"prototypes.count": count} | ({} if mce else {"prototypes.mce_iterations": 0})
    name = f"{_NAMES[preset]}, {count} prototype(s), {'SSM-MCE' if mce else 'LBG'}"
    return setting.variant(name, f"compact:{preset}", varied, _PROTOTYPES[preset][count][mce])
