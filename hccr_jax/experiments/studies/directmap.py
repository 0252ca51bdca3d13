"""The experiments of the directMap paper. Its figures here are accuracies on the ICDAR-2013 sets, in per cent."""

from matplotlib.figure import Figure

from hccr_jax.data.splits import splits_for
from hccr_jax.evaluation.scoring import evaluate
from hccr_jax.experiments.plots import plot_metric
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting, rescored
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.training.workdir import Workdir

# One network, adapted, and ensembles of two and three.
_PAPER = {"offline": (96.95, 97.37, 97.07, 97.12), "online": (97.55, 97.91, 97.60, 97.64)}


def table2(setting: Setting) -> Results:
    """The offline network alone, adapted to each writer (Fig. 8), and in ensembles."""
    return _benchmark(setting, "offline")


def table3(setting: Setting) -> Results:
    """The online network alone, adapted to each writer (Fig. 9), and in ensembles."""
    return _benchmark(setting, "online")


def table6(setting: Setting) -> Results:
    """No, linear and nonlinear normalisation of gray levels."""
    spec, papers = "directmap:offline", {"none": 96.93, "linear": 96.90, "nonlinear": 96.95}
    return setting.compare(setting.variant(gray, spec, {"features.gray": gray}, papers[gray]) for gray in papers)


def fig6(setting: Setting) -> Results:
    """Training and test accuracy with and without dropout."""
    none = setting.variant("no dropout", "directmap:offline", {"model.dropout_scale": 0.0})
    results = setting.compare([none, setting.variant("dropout", "directmap:offline", {}, _PAPER["offline"][0])])
    results.figures["training"] = plot_metric(results.runs, "train_top1", "training error (%)", error=True)
    return results


def fig10(setting: Setting) -> Results:
    """Directions from the normalised character, against directions from the original one."""
    based = setting.variant("based", "directmap:offline", {"features.cooperated": False})
    return setting.compare([based, setting.variant("cooperated", "directmap:offline", {}, _PAPER["offline"][0])])


STUDIES = (table2, table3, table6, fig6, fig10)


def _benchmark(setting: Setting, kind: str) -> Results:
    """One network, adapted, and in ensembles. Each of the study's seeds gives three members, which differ in seed."""
    single, adapted, *ensembles = _PAPER[kind]
    variants = [setting.variant("one network", f"directmap:{kind}", {}, single)]
    results = setting.compare(variants)
    members = [results.runs["one network"]] + [setting.again(variants[0], 1000 * n) for n in (1, 2)]
    results.rows.append(rescored("adapted", members[:1], adapted, adapt=True))
    results.rows += [rescored(f"ensemble of {n}", members[:n], paper) for n, paper in enumerate(ensembles, 2)]
    if members[0]:
        results.figures["writers"] = _plot_writers(Workdir(members[0][0].workdir))
    return results


def _plot_writers(workdir: Workdir) -> Figure:
    writers = evaluate(Recognizer.load(workdir.path), splits_for(workdir.config()).test, adapt=True).by_writer()
    points = [(row["top1_unadapted"], row["error_reduction"]) for row in writers if row["error_reduction"] is not None]
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(xlabel="a writer's accuracy before adaptation (%)", ylabel="errors removed (%)")
    axes.plot([100 * before for before, _ in points], [100 * removed for _, removed in points], "o")
    axes.grid(alpha=0.3)
    return figure
