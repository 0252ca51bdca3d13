import csv
import dataclasses
import shutil
import warnings

import nbclient
import nbformat
import numpy as np
import pytest
from helpers import ROOT, TINY, contents, tiny_config
from matplotlib.figure import Figure

from hccr_jax import HccrError, ablate, load_config, run_study, train
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.evaluation.report import write_report
from hccr_jax.evaluation.scoring import Evaluation
from hccr_jax.evaluation.tables import markdown
from hccr_jax.experiments import ablation
from hccr_jax.experiments.comparison import Variant, common_target, compare, mcnemar
from hccr_jax.experiments.feature_vectors import feature_vectors
from hccr_jax.experiments.runs import Run
from hccr_jax.experiments.studies import STUDIES, claims, directmap, dropdistortion, dropsample, payoff, selection
from hccr_jax.experiments.suspects import Suspects, find_suspects
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.training.workdir import Workdir


def made_up_run(seed, right, curve, workdir=None):
    metrics = [{"step": 10 * n, "seconds": 50 + 2 * n, "test_top1": top1} for n, top1 in enumerate(curve, 1)]
    summary = {"top1": np.mean(right), "synthetic": True, "steps": 10 * len(curve), "parameters": 99}
    return Run(workdir, seed, summary, metrics, np.array(right, bool), "same")


def test_mcnemar_on_worked_values():
    first, second = np.array([1] * 9 + [0] + [1] * 30, bool), np.array([0] * 9 + [1] + [1] * 30, bool)
    assert mcnemar(first, second) == mcnemar(second, first) == pytest.approx(2 * (1 + 10) / 2**10)
    assert mcnemar(first, first) == 1


def test_a_row_of_the_table_on_worked_values():
    baseline = [made_up_run(0, [0, 0, 0, 1], [0.1, 0.2, 0.3]), made_up_run(1, [0, 0, 0, 1], [0.1, 0.2, 0.25])]
    runs = [made_up_run(0, [1, 1, 1, 1], [0.25, 0.9, 1]), made_up_run(1, [1, 0, 0, 1], [0.1, 0.3, 0.5])]
    row = compare(Variant("new", None), runs, baseline, common_target(runs + baseline))
    expected = {
        "top1": 0.75,
        "spread": 0.5**1.5,
        "mcnemar_p": 0.625,
        "target": 0.25,
        "steps_to_target": 13.75,
        "seconds_to_target": 2.75,
        "gap": 0.5,
        "verdict": "unresolved",
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert compare(Variant("new", None), runs, baseline, 0.8)["steps_to_target"] is None


def test_a_gap_is_resolved_only_if_seeds_and_writers_agree():
    def verdict(*counts):
        runs = [made_up_run(seed, np.arange(400) < count, [0.5]) for seed, count in enumerate(counts)]
        baseline = [made_up_run(seed, np.arange(400) < 200, [0.5]) for seed in range(len(counts))]
        return compare(Variant("new", None), runs, baseline, None)["verdict"]

    assert (verdict(240, 244, 238), verdict(160, 158, 165)) == ("better", "worse")
    assert verdict(300) == verdict(201, 202, 201) == verdict(390, 190, 240) == "unresolved"


def test_bursts_of_selection_are_charged_and_compilation_is_not():
    selecting = [0, 0, 7, 7, 7]
    metrics = [{"step": 10 * n, "seconds": 50 + n + s, "seconds_selecting": s} for n, s in enumerate(selecting, 1)]
    run = dataclasses.replace(made_up_run(0, [1], [0.5] * 5), metrics=metrics)
    assert (run.seconds_to(20), run.seconds_to(50), run.share_selecting()) == pytest.approx((2, 12, 7 / 12))


def test_an_ablation_writes_its_results_and_skips_finished_runs(tmp_path):
    def run(kinds):
        return ablate("dropsample", {"preset": ["B"], "sampler.kind": kinds}, tmp_path, seeds=[0], overrides=TINY)

    first = run(["uniform"])
    before = contents(first.runs["preset=B, sampler.kind=uniform"][0].workdir)
    results = run(["uniform", "ds2"])
    assert before.items() <= contents(tmp_path).items()
    assert results.rows[0]["top1"] == first.rows[0]["top1"]
    assert "With one seed" in results.table()
    assert 0 < results.rows[1]["mcnemar_p"] <= 1
    assert "synthetic" in (tmp_path / "results.md").read_text()
    assert {path.name for path in tmp_path.glob("*.png")} == {f"{name}.png" for name in ablation.FIGURES}


def test_a_diverged_run_does_not_lose_the_table(tmp_path):
    results = ablate(
        tiny_config({"model.execution": "dense"}), {"optimiser.learning_rate": [1e30]}, tmp_path, seeds=[0]
    )
    assert results.rows[0]["runs"] == 0
    assert "diverged" in results.table()


def test_a_mistake_in_the_grid_is_found_before_any_training(tmp_path):
    with pytest.raises(HccrError, match="Did you mean ds2"):
        ablate(tiny_config(), {"sampler.kind": ["uniform", "ds22"]}, tmp_path)
    with pytest.raises(HccrError, match="does not fit"):
        ablate(tiny_config(), {"model.layers": ["8C3", "8C99"]}, tmp_path)
    assert not list(tmp_path.iterdir())


RUNS = [9, 18, 11, 1, 3, 3, 18, 8, 8, 5, 18, 12, 10, 10, 7, 9, 1, 8, 4, 4, 4, 3, 3, 3, 2, 2, 8, 18, 6, 8, 8]
RUNS += [50, 31, 20, 3, 2, 6, 1, 2]


@pytest.mark.parametrize(
    ("study", "runs"),
    list(zip(STUDIES, RUNS, strict=True)),
)
def test_each_study_asks_for_distinct_valid_runs(study, runs, tmp_path, monkeypatch):
    """Training is replaced here: this checks what each study asks for, and that it can present the answers."""
    asked = []

    def record(config, folder, *data):
        asked.append(config)
        return made_up_run(config.seed, [1, 0], [0.2, 0.5], tmp_path)

    monkeypatch.setattr(ablation, "finished_run", record)
    monkeypatch.setattr(dropsample, "forgetting_curve", lambda workdir, repeat, steps, tested: [0.5] * (steps + 1))
    monkeypatch.setattr(payoff, "find_suspects", lambda _: Suspects([], [], None, {"precision": 1, "recall": 0.5}))
    monkeypatch.setattr(Workdir, "config", lambda _: asked[-1])
    monkeypatch.setattr(directmap, "_plot_writers", lambda _: Figure())
    for module in (selection, claims):
        monkeypatch.setattr(module, "feature_vectors", lambda _: (synthetic_dataset(4, 2),) * 2)
    for module in (dropsample, dropdistortion, directmap, claims):
        monkeypatch.setattr(module, "rescored", lambda name, *_, **__: {"variant": name, "top1": 0.5})
    run_study(study, tmp_path, scale="paper", seeds=[5], overrides={"data.train": "ink"})
    assert len({config.to_json() for config in asked}) == runs
    assert all(
        (config.seed % 1000, config.data.train) == (5, "ink") and config.optimiser.kind != "adamw" for config in asked
    )
    assert list(tmp_path.glob(f"{study}-paper/*.png"))


def test_the_rules_are_measured_against_uniform_at_its_best_batch_size(tmp_path, monkeypatch):
    curves = {("uniform", 32): [0.2, 0.5], ("uniform", 8): [0.5, 0.75], ("ds2", 8): [0.75, 1]}
    decays = set()

    def run(config, folder, *data):
        decays.add(round(config.optimiser.decay * config.train.steps, 9))
        curve = curves.get((config.sampler.kind, config.train.batch_size), [0.1, 0.5])
        return made_up_run(config.seed, np.arange(4) < 4 * curve[-1], curve, tmp_path)

    monkeypatch.setattr(ablation, "finished_run", run)
    rows = run_study("rules-sgd", tmp_path, target=0.75).rows
    assert {row["variant"]: row["gap"] for row in rows}["ds2, batches of 8"] == 0.25
    reached = {row["variant"]: row["samples to target"] for row in rows if row["samples to target"]}
    assert reached == {"uniform, batches of 8": 160, "ds2, batches of 8": 80}
    assert decays == {3.5}


def test_rates_are_tuned_on_other_writers_than_are_trained_or_tested(tmp_path, monkeypatch):
    asked = []

    def run(config, folder, train, test):
        asked.append((config, set(train.writers), test))
        best = 1e-2 if config.sampler.kind == "ds2" else 5e-3
        return made_up_run(config.seed, [1, config.optimiser.learning_rate == best], [0.5], tmp_path)

    data = synthetic_dataset(4, 8), synthetic_dataset(4, 2, "test")
    monkeypatch.setattr(ablation, "finished_run", run)
    monkeypatch.setattr(selection, "feature_vectors", lambda _: data)
    results = run_study("selection-main-rules", tmp_path)
    assert all((writers, set(test.writers)) == ({0, 1, 2, 4, 5, 6}, {3, 7}) for _, writers, test in asked[:10])
    assert all(len(writers) == 8 and test is data[1] for _, writers, test in asked[10:])
    assert [row["top1"] for row in results.rows] == [1] * 10
    assert len(results.figures["curves-by-time"].axes) == 2


def test_feature_vectors_are_the_features_with_the_right_labels():
    config = load_config("compact:dnn", {"data.classes": 4, "data.label_noise": 0.5, "data.synthetic.train_writers": 3})
    ink, featuriser = synthetic_dataset(4, 3), Featuriser.from_config(config)
    vectors, _ = feature_vectors(config)
    wanted = np.reshape(featuriser(ink.batch(np.arange(480) % 12, featuriser.points)), (480, -1))[:12]
    np.testing.assert_allclose(vectors.batch(np.arange(12), 0), 200 * wanted / wanted.max(), atol=0.51)
    assert (vectors.labels.tolist(), vectors.writers.tolist()) == (ink.labels.tolist(), ink.writers.tolist())


def test_a_run_on_synthetic_writers_says_so_even_if_it_is_handed_their_features(tmp_path):
    data = feature_vectors(load_config("compact:dnn", {"data.classes": 4, "data.synthetic.train_writers": 3}))
    config = tiny_config({"features.kind": "vectors", "model.layers": "8FC", "train.steps": 1})
    assert train(config, tmp_path, *data)["synthetic"]


def test_other_features_of_the_same_samples_count_as_the_same_test():
    def fingerprints(changes):
        config = load_config("compact:dnn", {"data.classes": 4, "data.synthetic.train_writers": 3, **changes})
        return [each.fingerprint() for each in feature_vectors(config)]

    (train, test), (other_train, same_test) = fingerprints({}), fingerprints({"features.cooperated": False})
    assert train != other_train
    assert test == same_test != fingerprints({"data.synthetic.seed": 1})[1]


def test_parts_of_one_data_set_are_said_to_share_only_the_files_that_they_do(caplog):
    ink = synthetic_dataset(4, 2)
    ink = dataclasses.replace(ink, index=ink.index.copy(), source_names=("a.pot", "b.pot"))
    ink.index["source"], ink.index["record"] = ink.writers, ink.labels
    splits_for(tiny_config(), ink.select(ink.writers == 0), ink.select(ink.writers == 1))
    splits_for(tiny_config(), ink.select(slice(5)), ink.select(slice(5, None)))
    assert "file(s) are in both" not in caplog.text
    splits_for(tiny_config(), ink, ink.select(ink.writers == 1))
    assert "1 file(s) are in both" in caplog.text


def test_the_network_forgets_what_it_studied(tmp_path):
    curve = [
        row["top1"]
        for row in run_study(
            "dropsample-fig4", tmp_path, scale="small", overrides=TINY | {"model.execution": "dense"}
        ).rows
    ]
    assert curve[0] > 0.9
    assert curve[-1] < curve[0] - 0.3


def test_planted_wrong_labels_are_found(tmp_path):
    train(tiny_config({"data.label_noise": 0.15, "data.synthetic.train_writers": 60}), tmp_path)
    suspects = find_suspects(tmp_path)
    assert min(suspects.planted.values()) >= 0.8
    assert suspects.rows[0]["read_as"] == suspects.dataset.vocabulary[suspects.rows[0]["index"]]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        suspects.write(tmp_path)
    assert len((tmp_path / "suspects.csv").read_text("utf-8-sig").splitlines()) == len(suspects.rows) + 1


def test_report_counts_and_keeps_users_text_as_text(tmp_path):
    dataset = dataclasses.replace(
        synthetic_dataset(4, 2), vocabulary=("啊", "=1+1", r"$\bad$", "한"), writer_names=("@w", "v")
    )
    evaluation = Evaluation(dataset, np.array([0, 1, 3, 1, 0, 2, 0, 0]), np.array([0, 0, 3, 2, 0, 0, 2, 3]), 0, 0)
    assert [row["accuracy"] for row in evaluation.top_n()] == [0.5, 0.75, 0.875, 1]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        write_report(evaluation, tmp_path)
    pairs, writers = (
        list(csv.reader((tmp_path / name).read_text("utf-8-sig").splitlines()))
        for name in ("confused_pairs.csv", "writers.csv")
    )
    assert pairs[1] == ["'=1+1", "啊", "2"]
    assert writers[1:] == [["'@w", "4", "0.25"], ["v", "4", "0.75"]]
    assert r"\<b\>a\|b" in markdown([{"name": "<b>a|b"}])


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(shutil.copy(ROOT / "notebooks/ablations.ipynb", tmp_path), as_version=4)
    assert all(cell.outputs for cell in notebook.cells[2:] if cell.cell_type == "code")  # It is kept with them.
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) >= 3
    assert any("McNemar" in data.get("text/markdown", "") for data in shown)
