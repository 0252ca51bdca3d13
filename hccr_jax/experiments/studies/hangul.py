"""The experiments of the Hangul paper. Its figures here are accuracies, in per cent."""

from hccr_jax.experiments.comparison import Variant
from hccr_jax.experiments.plots import plot_metric
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting

# Edge operators, and the strength of the elastic distortion.
_TECHNIQUES = {
    "baseline": (False, 0.0),
    "edge operators": (True, 0.0),
    "elastic distortion": (False, 1.0),
    "edge operators + elastic distortion": (True, 1.0),
}
_FACTORS = (1, 10, 100, 300)
_TABLE6 = {"MSE": (99.29, 99.31, 99.51, 99.65), "CE": (99.22, 99.28, 99.63, 99.67)}
_TABLE9_ROWS = (("MSE", "baseline"), ("CE", "baseline"), ("CE", "edge operators"), ("CE", list(_TECHNIQUES)[-1]))


def table4(setting: Setting) -> Results:
    """Plain MSE, which stalls on many classes, against the amplified MSE of Eq. 14 (Fig. 3)."""
    varied = {"model.edge_operators": False, "distortion.elastic": 0.0, "distortion.degrees": 0.0}
    results = setting.compare(
        setting.variant(f"factor {factor}", "hangul:seri95,mse", varied | {"train.amplification": factor})
        for factor in _FACTORS
    )
    results.figures["table4"] = plot_metric(results.runs, "loss", "training loss")
    results.figures["fig3"] = plot_metric(results.runs, "train_top1", "training accuracy")
    return results


def table6(setting: Setting) -> Results:
    """Both losses with edge operators and elastic distortion, on the MNIST network."""
    return setting.compare(
        _variant(setting, "mnist", loss, technique, paper, f"{loss}, baseline")
        for loss, papers in _TABLE6.items()
        for technique, paper in zip(_TECHNIQUES, papers, strict=True)
    )


def table9(setting: Setting) -> Results:
    """Cross entropy, edge operators and elastic distortion added in turn, on the SERI95a network."""
    return _in_turn(setting, "seri95", (88.96, 95.55, 95.78, 95.96))


def table9_pe92(setting: Setting) -> Results:
    """Cross entropy, edge operators and elastic distortion added in turn, on the PE92 network."""
    return _in_turn(setting, "pe92", (74.93, 91.44, 91.78, 92.92))


STUDIES = (table6, table9, table9_pe92, table4)


def _in_turn(setting: Setting, network: str, papers: tuple[float, ...]) -> Results:
    """Table 9 for one network. As in the paper, each row is tested against the one before."""
    variants: list[Variant] = []
    for (loss, technique), paper in zip(_TABLE9_ROWS, papers, strict=True):
        variants.append(_variant(setting, network, loss, technique, paper, variants[-1].name if variants else None))
    return setting.compare(variants)


def _variant(setting: Setting, network: str, loss: str, technique: str, paper: float, baseline: str | None) -> Variant:
    edges, elastic = _TECHNIQUES[technique]
    # The affine distortion is not the paper's, and would hide what the elastic one does.
    varied = {"model.edge_operators": edges, "distortion.elastic": elastic, "distortion.degrees": 0.0}
    if network == "mnist":
        varied["train.amplification"] = 1.0
    spec = f"hangul:{network}{',mse' if loss == 'MSE' else ''}"
    return setting.variant(f"{loss}, {technique}", spec, varied, paper, baseline)
