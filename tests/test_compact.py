import json

import jax
import numpy as np
import pytest
from helpers import write_jsonl

from hccr_jax import HccrError, Recognizer, evaluate, load_config, train
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.models.model_file import load_arrays
from hccr_jax.training import fitting
from hccr_jax.training.metrics import read_metrics

# Fewer classes than LDA dimensions, and fewer samples than feature dimensions.
SMALL = {
    "data.classes": 8,
    "data.synthetic.train_writers": 30,
    "train.steps": 60,
    "train.batch_size": 32,
    "train.evaluations": 1,
}
BNF = SMALL | {"model.layers": "64FC-16L", "rbm.epochs": 1, "optimiser.learning_rate": 0.01}


@pytest.fixture(scope="module")
def bnf(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("bnf")
    train(load_config("compact:bnf", BNF), workdir)
    return workdir


def check_finished(workdir):
    summary = json.loads((workdir / "summary.json").read_text())
    assert summary["top1"] >= 0.9
    steps = [record["step"] for record in read_metrics(workdir / "metrics.jsonl")]
    assert steps == sorted(set(steps))
    assert steps[-1] == summary["steps"]
    assert evaluate(Recognizer.load(workdir), synthetic_dataset(8, 10, "test")).summary()["top1"] == summary["top1"]
    return summary


@pytest.mark.parametrize(
    ("preset", "changes", "stages"),
    [
        ("lbg", {"prototypes.count": 1}, "lda lbg"),
        ("mce", {}, "lda lbg mce"),
        ("mqdf", {}, "lda mqdf"),
        ("dnn,paper", {"model.layers": "64FC", "train.steps": 200}, "lda rbm network"),
        (
            "dnn",
            {
                "model.layers": "64FC-D0.1",
                "optimiser.learning_rate": 0.01,
                "sampler.kind": "ds2",
                "data.label_noise": 0.02,
            },
            "lda network",
        ),
    ],
)
def test_each_classifier_learns_and_loads(tmp_path, preset, changes, stages):
    train(load_config(f"compact:{preset}", SMALL | changes), tmp_path)
    assert list(check_finished(tmp_path)["stages"]) == stages.split()


def test_bottleneck_run_keeps_its_interim_models(bnf):
    stages = check_finished(bnf)["stages"]
    assert list(stages) == ["lda", "rbm", "network", "lbg", "mce"]
    for name in ("network", "lbg"):
        scores = evaluate(Recognizer.load(bnf / f"model-{name}.npz"), synthetic_dataset(8, 10, "test")).summary()
        assert scores["top1"] == stages[name]["top1"]
    assert load_arrays(bnf / "model.npz")["head"]["prototypes"].shape == (4, 8, 16)


def test_a_run_resumes_between_stages_with_the_same_bits(bnf, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    for stage in ("lda", "rbm", "lbg", "mce"):
        with monkeypatch.context() as patch:
            patch.setattr(fitting, f"{stage}_stage", interrupt)
            with pytest.raises(KeyboardInterrupt):
                train(load_config("compact:bnf", BNF), tmp_path)
    for stage in ("lda", "rbm", "lbg"):
        monkeypatch.setattr(fitting, f"{stage}_stage", None)
    train(load_config("compact:bnf", BNF), tmp_path)
    check_finished(tmp_path)
    jax.tree.map(np.testing.assert_array_equal, *(load_arrays(folder / "model.npz") for folder in (tmp_path, bnf)))


def test_features_are_reused_only_if_they_match(bnf, tmp_path):
    summary = train(load_config("compact:bnf", BNF | {"model.features_from": bnf}), tmp_path / "same")
    assert list(summary["stages"]) == ["reuse", "lbg", "mce"]
    jax.tree.map(
        np.testing.assert_array_equal, *(load_arrays(folder / "model.npz") for folder in (tmp_path / "same", bnf))
    )
    with pytest.raises(HccrError, match=r"its model\.layers is '64FC-16L'"):
        train(load_config("compact:mce", SMALL | {"model.features_from": bnf}), tmp_path / "other")


@pytest.mark.parametrize("preset", ["mce", "mqdf"])
@pytest.mark.parametrize("kept", [[0, 1, 2], [0, 1, 2, 4, 5, 8]], ids=["one a class", "one to three a class"])
def test_classes_with_very_few_samples(tmp_path, preset, kept):
    dataset = synthetic_dataset(3, 3).select(np.array(kept))
    path = write_jsonl(tmp_path / "ink.jsonl", dataset)
    assert (
        train(load_config(f"compact:{preset}", {"data.train": path, "data.test": path}), tmp_path / "run")["top1"] == 1
    )
    assert sum(score for _, score in Recognizer.load(tmp_path / "run").recognize(dataset.strokes(0))) == pytest.approx(
        1, abs=1e-4
    )


def test_too_many_lda_dimensions_are_explained(tmp_path):
    with pytest.raises(HccrError, match="only 392 dimensions"):
        train(load_config("compact:lbg", SMALL | {"model.lda": 400}), tmp_path)


def test_real_handwriting_is_learnt(real_data, tmp_path):
    data = {
        "train": real_data / "olhwdb11/train/10[0-4]*",
        "test": real_data / "olhwdb11/valid/120[1-5]*",
        "classes": 100,
    }
    assert train(load_config("compact:mqdf", {"data": data}), tmp_path)["top1"] >= 0.95
