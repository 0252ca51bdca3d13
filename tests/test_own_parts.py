"""A user's model, featuriser, rule, optimiser and loss get everything that the built-in ones get."""

import json
import shutil
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
import own_parts
import pytest
from flax import nnx
from helpers import ROOT, drawn, unfinished_copy
from own_parts import SETTINGS

import hccr_jax
from hccr_jax import HccrError, Recognizer, load_config, make_dataset, register, registry
from hccr_jax.config.checks import checked
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.models.classifier import Classifier, load_model
from hccr_jax.models.notation_model import NotationModel
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.training.checkpoints import read_item
from hccr_jax.training.step import Recipe, initial_state, update


def config(**changes):
    return load_config("dropsample", SETTINGS | {key.replace("__", "."): value for key, value in changes.items()})


@register("model", "test-linear")
class Linear(nnx.Module):
    def __init__(self, shape, classes, *, rngs, outputs=None):
        self.layer = nnx.Linear(int(np.prod(shape)), outputs or classes, rngs=rngs)

    def __call__(self, x):
        return self.layer(x.reshape(len(x), -1))


def linear(**changes):
    return config(**{"model__name": "test-linear", "model__options": {}} | changes)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("own")
    assert hccr_jax.train(config(), workdir)["top1"] > 0.8
    return workdir


def test_every_built_in_part_is_registered_by_its_module():
    for kind, modules in registry.BUILT_IN.items():
        for name, module in modules.items():
            assert registry.lookup(kind, name).function.__module__ == f"hccr_jax.{module}"
            with pytest.raises(HccrError, match="is a built-in"):
                register(kind, name)(lambda: None)


def test_training_changes_the_modules_state_and_the_quotas(run):
    state = load_model(run / "model.npz").variables["state"]
    assert state["calls"] == 80
    assert np.abs(state["batch_norm"]["mean"]).min() > 0
    assert 0.1 <= read_item(run / "checkpoints/80", "sampler")["quotas"].min() < 0.2


def test_it_resumes_to_the_same_bits(run, tmp_path):
    workdir = unfinished_copy(run, tmp_path / "again")
    shutil.rmtree(workdir / "checkpoints/80")
    assert Recognizer.load(workdir).classifiers[0].variables["state"]["calls"] == 40
    hccr_jax.train(config(), workdir)
    assert load_model(workdir / "model.npz").fingerprint() == load_model(run / "model.npz").fingerprint()
    with pytest.raises(HccrError, match="model.options.width was 16, now 8"):
        hccr_jax.train(config(model__options__width=8), workdir)


def test_it_is_exported_evaluated_combined_and_adapted(run, trained, tmp_path):
    hccr_jax.export(run, tmp_path / "own.npz")
    recognizer, test = Recognizer.load(tmp_path / "own.npz"), splits_for(config()).test
    summary = json.loads((run / "summary.json").read_text())
    assert hccr_jax.evaluate(recognizer, test).summary()["top1"] == pytest.approx(summary["top1"], abs=0.02)
    first = recognizer.recognize(template("啊"))
    assert first == recognizer.recognize(template("啊"))  # Dropout is off.
    assert first[0].text == Recognizer.load([run, trained]).recognize(template("啊"))[0].text == "啊"
    recognizer.adapt([template("啊")] * 200, ["阿"] * 200)
    assert dict(recognizer.recognize(template("啊")))["阿"] > 2 * dict(first)["阿"]


def test_a_model_file_needs_its_plugin_for_the_model_and_features_alone(run, hccr, monkeypatch, tmp_path):
    (ink := tmp_path / "ink.json").write_text(json.dumps([stroke.tolist() for stroke in template("啊")]))
    for kind in ("rule", "optimiser", "loss"):
        monkeypatch.setitem(registry._PARTS, kind, {})
    assert hccr("recognize", "--model", run, ink)[0] == 0
    for kind in ("model", "features"):
        monkeypatch.setitem(registry._PARTS, kind, {n: p for n, p in registry._PARTS[kind].items() if "test" not in n})
    code, _, message = hccr("recognize", "--model", run, ink)
    assert code == 1
    assert all(words in message for words in ("model.npz", "'test-attention'", "not registered", "--plugin"))
    code, (line,), _ = hccr("recognize", "--plugin", own_parts.__file__, "--model", run, "--json", ink)
    assert line["candidates"][0]["text"] == "啊"


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        ("absent.py", "absent.py: no such plugin file"),
        ("absent_module", "absent_module: no such plugin module"),
        ("broken.py", "broken.py: ZeroDivisionError: division by zero (broken.py, line 2)"),
        ("broken", "broken: ZeroDivisionError"),
    ],
)
def test_a_bad_plugin_gives_one_message(plugin, cause, hccr, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    for command in (["inspect", "data"], ["train", "--config=dropsample"]):
        code, _, message = hccr(*command, "--plugin", plugin)
        assert (code, message.count("\n")) == (1, 1)
        assert cause in message


def test_data_from_lists_and_a_grid_over_options(tmp_path):
    drawn_by = synthetic_dataset(6, 20)
    strokes = [drawn_by.strokes(at) for at in range(len(drawn_by))]
    data = make_dataset(strokes, drawn_by.labels, drawn_by.writers)
    assert data.vocabulary == tuple("012345")
    grid = {"model.options.outputs": [None, 6]}
    results = hccr_jax.ablate(linear(), grid, tmp_path, seeds=[0], train_data=data)
    first, second = (runs[0] for runs in results.runs.values())
    assert first.workdir != second.workdir
    assert first.summary["top1"] == second.summary["top1"] > 0.6
    assert (first.summary["synthetic"], first.summary["test_samples"]) == (False, 12)  # Two whole writers.
    with pytest.raises(HccrError, match="no `embed` and `classify`"):
        Recognizer.load(first.workdir).adapt(strokes[:1])


def test_fine_tuning_keeps_known_classes_and_trains_only_the_output(run, tmp_path):
    characters = "阿永啊"
    data = make_dataset([template(each) for each in characters] * 2, list(characters) * 2)
    changes = {"model__start_from": str(run), "model__frozen": True, "train__steps": 30, "optimiser__kind": "muon"}
    assert hccr_jax.train(config(**changes), tmp_path, data, data)["top1"] == 1
    before, after = (load_model(folder / "model.npz").variables for folder in (run, tmp_path))
    old, new = before["weights"].pop("output"), after["weights"].pop("output")
    np.testing.assert_equal(after, before)
    assert 0 < np.abs(new["kernel"][:, :2] - old["kernel"][:, :2]).max() < 0.07


@pytest.mark.parametrize(
    "optimiser", [optax.adagrad, lambda rate: optax.polyak_sgd(), lambda rate: optax.lbfgs(), optax.adafactor]
)
def test_a_step_is_that_of_the_optax_optimiser(optimiser):
    register("optimiser", "test-any")(optimiser)
    classifier = Classifier(linear(optimiser__kind="test-any", train__loss="cross_entropy"), "abc")
    recipe, weights = Recipe.create(classifier, 100), classifier.variables["weights"]
    x, labels = np.random.default_rng(0).normal(size=(4, 48, 3)).astype("f4"), np.array([0, 1, 2, 0])

    def loss(weights):
        logits = x.reshape(4, -1) @ weights["layer"]["kernel"] + weights["layer"]["bias"][None]
        return optax.softmax_cross_entropy_with_integer_labels(logits, labels).mean()

    @jax.jit
    def both(state):
        theirs = optax.with_extra_args_support(optimiser(recipe.optimiser.rate))
        value, grad = jax.value_and_grad(loss)(weights)
        moves, _ = theirs.update(grad, theirs.init(weights), weights, value=value, grad=grad, value_fn=loss)
        return update(recipe, state, x, labels, Plan({}))[0].variables["weights"], optax.apply_updates(weights, moves)

    with jax.numpy_rank_promotion("allow"):
        ours, expected = both(initial_state(recipe, classifier.variables, 0))
    moves = [np.subtract(each["layer"]["kernel"], weights["layer"]["kernel"]) for each in (ours, expected)]
    assert np.abs(moves[1]).max() > 1e-5
    np.testing.assert_allclose(*moves, rtol=0.01, atol=1e-7)


def test_a_featuriser_of_images_gets_pictures_and_is_replaced_when_registered_again():
    samples = make_dataset([drawn("一"), template("一")], "一一")
    for axis in (0, 1):
        register("features", "test-profile", reads="images")(lambda picture, axis=axis: picture.max(axis=axis))
        featuriser = Classifier(linear(features__kind="test-profile"), "ab").featuriser
        inked = (featuriser(samples.batch(np.arange(2), featuriser.points)) > 0.3).mean(axis=1)
        assert featuriser.shape == (64,)
        assert (inked > 0.8).all() if axis == 0 else (inked < 0.3).all()


def test_the_notation_is_a_plain_module_too():
    model, x = NotationModel((6, 6, 2), 3, rngs=nnx.Rngs(0), layers="4C3-MP2-D0.5"), jnp.ones((2, 6, 6, 2))
    assert not np.array_equal(model(x), model(x))
    model.eval()
    np.testing.assert_array_equal(model(x), model(x))


def test_printing_a_network_shows_its_layers_shapes_and_sizes():
    lines = [" ".join(line.split()) for line in str(Classifier(load_config("dropsample:C"), "ab").network).splitlines()]
    assert lines[1:4] == ["Input 96 x 96 x 7", "Conv 3 x 3 94 x 94 x 80 5,040", "MaxPool 2 x 2 47 x 47 x 80"]
    assert lines[-2:] == ["Output 2 1,026", "Total 2,046,018"]
    assert all(word in str(Classifier(config(), "ab").network) for word in ("MultiHeadAttention", "1,12,16"))


def test_options_are_the_same_from_python_the_command_line_and_a_file():
    expected = {"width": 8, "kernels": (3, 5), "name": "gelu", "inner": {"on": True}}
    texts = {"width": "8", "kernels": "3,5", "name": "gelu", "inner.on": "true"}
    typed = config(model__options="{}", **{f"model__options__{key}": text for key, text in texts.items()})
    assigned = config()
    assigned.model.options = {"width": np.int64(8), "kernels": [3, 5], "inner": {"on": True}}
    assigned.model.options.name = "gelu"
    stored = json.loads(json.dumps(checked(assigned).to_dict()))
    assert [checked(each).model.options.to_dict() for each in (typed, assigned, stored)] == [expected] * 3
    assert checked(config(model__options={"name": "8"})).model.options.name == "8"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model__options": {"widht": 8}}, "The model 'test-linear' failed with TypeError.*widht"),
        ({"model__options": {"outputs": 5}}, r"logits of batch x classes, \(3, 2\), but gave \(3, 5\)"),
        ({"model__options": {"activation": abs}}, "model.options.activation should be a number"),
        ({"model__name": "notation", "model__options": {"width": 8}}, "set model.name too"),
        ({"model__lda": 8}, "need model.name=notation"),
        ({"model__name": "os.system"}, "not registered"),
        ({"features__kind": "test-tuple"}, "The features 'test-tuple' should give an array"),
        ({"train__loss": "test-mean"}, "The loss 'test-mean' should give a loss for each sample"),
        ({"optimiser__kind": "test-none"}, "should give an optax.GradientTransformation"),
    ],
)
def test_a_part_that_does_not_fit_is_named(changes, cause):
    register("features", "test-tuple")(lambda ink: (ink.points, ink.opens))
    register("loss", "test-mean")(lambda logits, labels: logits.mean())
    register("optimiser", "test-none")(lambda rate: None)

    def trace():
        classifier = Classifier(checked(linear(**changes)), "ab")
        recipe = Recipe.create(classifier, 100)
        state = initial_state(recipe, classifier.variables, 0)
        jax.eval_shape(lambda: update(recipe, state, jnp.zeros((4, 48, 3)), np.zeros(4, int), Plan({})))

    with pytest.raises(HccrError, match=cause):
        trace()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("modle", "a"), "Did you mean model"), (("rule", "ds1"), "built-in"), (("rule", ""), "name")],
)
def test_bad_registrations_are_refused(arguments, cause):
    with pytest.raises(HccrError, match=cause):
        register(*arguments)(abs)


def test_recognition_does_not_import_the_trainer(trained):
    program = (
        "import sys, hccr_jax.commands.recognize, hccr_jax.commands.serve, hccr_jax.commands.evaluate;"
        f"hccr_jax.Recognizer.load([{str(trained)!r}, 'online']); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    heavy = ("hccr_jax.training", "hccr_jax.sampling", "orbax", "grain")
    assert "hccr_jax.recognition.recognizer" in modules.stdout
    assert not [name for name in modules.stdout.split() if name.startswith(heavy)]
