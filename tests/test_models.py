import jax
import numpy as np
import pytest
import scipy.signal
from helpers import tiny_config

from hccr_jax import HccrError, load_config
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.kernels import dense, matmul
from hccr_jax.kernels.sparse_indices import choose_capacities
from hccr_jax.kernels.xla import compiler_options, materialise
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.network import Network, assemble
from hccr_jax.models.notation import parse_layers
from hccr_jax.models.scores import best_columns, label_ranks
from hccr_jax.models.sparse_plan import Planner
from hccr_jax.models.stochastic_pooling import draw_starts, pooled_side


def test_net_c_has_the_papers_size():
    assert Classifier(load_config("dropsample:C"), list(map(str, range(3755)))).parameters == 3_971_307


@pytest.mark.parametrize(
    ("spec", "last"),
    [("dropdistortion:baseline", (1, 1, 256)), ("dropdistortion:ssmp", (1, 1, 256)), ("dropsample:large", (1024,))],
)
def test_the_papers_networks_end_where_they_should(spec, last):
    assert Classifier(load_config(spec), "ab").architecture.shapes[-1] == last


@pytest.mark.parametrize(
    ("layers", "cause"), [("8C3-XP2", "cannot read 'XP2'"), ("8C99", "does not fit"), ("8FC-8C3", "does not fit")]
)
def test_bad_layers_are_explained(layers, cause):
    with pytest.raises(HccrError, match=cause):
        Classifier(tiny_config({"model.layers": layers}), "ab")


@pytest.mark.parametrize("convolve", [dense.convolve_by_patches, dense.convolve_natively])
def test_dense_convolution_matches_scipy(convolve):
    rng = np.random.default_rng(0)
    maps, kernel = rng.normal(size=(1, 6, 6, 3)), rng.normal(size=(3, 3, 3, 2))
    expected = np.concatenate([scipy.signal.correlate(maps[0], kernel[..., out], "valid") for out in range(2)], axis=2)
    np.testing.assert_allclose(jax.jit(convolve)(maps, kernel)[0], expected, atol=1e-4)


@pytest.mark.parametrize(("side", "size"), [(5, 2), (7, 3), (12, 12)])
def test_pooling_and_bias_match_xlas_own_with_their_gradients(side, size):
    rng = np.random.default_rng(0)
    maps, bias = rng.standard_normal((2, side, side, 3), "f4"), rng.standard_normal(3, "f4")
    maps[0, size - 1, size - 1] = 9
    window = (1, size, size, 1)

    def ours(maps, bias):
        return (dense.add_bias(dense.max_pool(maps, size), bias) ** 2).sum()

    def theirs(maps, bias):
        return (jax.lax.reduce_window(maps + bias[None, None, None], -np.inf, jax.lax.max, window, window) ** 2).sum()

    got, expected = (jax.tree.leaves(jax.jit(jax.value_and_grad(each, (0, 1)))(maps, bias)) for each in (ours, theirs))
    for pair in zip(got, expected, strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-4)


def test_equal_maxima_pass_on_their_gradient_once():
    assert jax.grad(lambda maps: dense.max_pool(maps, 2).sum())(np.ones((1, 2, 2, 1), "f4")).sum() == 1


def test_what_is_written_out_stays_so_in_the_compiled_program():
    program = jax.jit(lambda x: materialise(2 * x)[::2], compiler_options=compiler_options())
    assert "opt-barrier" in program.lower(np.ones(8)).compile().as_text()


@pytest.mark.parametrize(
    ("layers", "leak"),
    [
        ("32C3-MP2-8C2-MP2-12C2-MP2-16C2-MP2-D0.1-20C2-MP2-D0.2-24FC", 0.0),
        ("4C3-MP3-20C3-6C3-SSMP1.5-8C3-SSMP1.5-8C3-SSMP1.5-8C3", 0.333),
    ],
)
def test_sparse_and_dense_give_the_same_logits_and_gradients(layers, leak):
    featuriser = Classifier(load_config("dropsample:C"), "ab").featuriser
    features = featuriser(synthetic_dataset(3, 1).batch(np.arange(3), featuriser.points))
    architecture = Architecture(parse_layers(layers), featuriser.shape, 5, leak)
    rng = np.random.default_rng(0)
    variables = Network(architecture).variables()
    for weights in variables["weights"].values():
        weights["bias"] = rng.normal(0, 0.3, weights["bias"].shape).astype(np.float32)

    @jax.jit
    def run(variables, plan):
        def loss(variables):
            logits = assemble(architecture, variables)(features, plan, jax.random.key(0))
            return jax.nn.log_softmax(logits)[:, 0].sum(), logits

        return jax.grad(loss, has_aux=True)(variables)

    plans = [Planner(architecture, how)(features, np.random.default_rng(1), False) for how in ("sparse", "dense")]
    assert len(plans[0].tables.links) >= 7
    assert plans[1].tables is None
    for got, expected in zip(*(jax.tree.leaves(run(variables, plan)) for plan in plans), strict=True):
        assert np.abs(expected).max() > 0
        np.testing.assert_allclose(got, expected, atol=2e-4 * np.abs(expected).max())


def test_capacities_always_hold_every_site_and_are_few():
    rng, known = np.random.default_rng(0), []
    for scale in [*rng.normal(1, 0.03, 500), 3.0, 0.1]:
        needed = [int(scale * rows) for rows in (30_000, 80_000, 2000)]
        assert (np.array(choose_capacities(needed, 96, known)) >= needed).all()
    assert len(known) <= 5


@pytest.mark.parametrize("shared", [False, True])
def test_stochastic_pooling_gives_the_strides_of_fig_6(shared):
    rng = np.random.default_rng(0)
    strides = {tuple(np.diff(draw_starts(6, pooled_side(6, 1.5), shared, rng))) for _ in range(100)}
    assert strides == {(1, 1, 2), (1, 2, 1), (2, 1, 1)}
    for side in range(3, 60):
        starts = draw_starts(side, pooled_side(side, 1.5), shared, rng)
        assert (starts[0], starts[-1]) == (0, side - 2)
        assert set(np.diff(starts)) <= {1, 2}


def test_independent_thresholds_give_more_patterns_and_stray_no_further():
    shared, own = (
        np.array([draw_starts(43, 29, how, np.random.default_rng(seed)) for seed in range(100)])
        for how in (True, False)
    )
    assert len(np.unique(shared, axis=0)) <= 28 < len(np.unique(own, axis=0))
    assert np.abs(np.vstack([shared, own]) - np.linspace(0, 41, 29)).max() < 1


def test_ranks_break_ties_like_candidates_and_never_reward_nan():
    scores = np.array([[0.0, 0, 0], [0, 1, 2], [np.nan] * 3])
    assert label_ranks(scores, np.array([1, 2, 0])).tolist() == [1, 0, 3]


def test_bfloat16_products_and_their_gradients_match_float32(monkeypatch):
    monkeypatch.setattr(matmul, "has_bfloat16", lambda: True)
    rows, kernel, weights = (np.random.default_rng(0).normal(size=shape) for shape in ((5, 7), (7, 3), (5, 3)))
    value, pull = jax.vjp(matmul.matmul, rows.astype("float32"), kernel.astype("bfloat16"))
    assert value.dtype == "float32"
    expected = rows @ kernel, weights @ kernel.T, rows.T @ weights
    for got, wanted in zip((value, *pull(weights.astype("float32"))), expected, strict=True):
        np.testing.assert_allclose(got.astype("float32"), wanted, atol=0.01 * np.abs(wanted).max())


@pytest.mark.parametrize(("classes", "top"), [(3, 3), (170, 10), (3755, 1), (3755, 10), (3755, 500)])
def test_the_best_columns_are_those_of_a_stable_sort(classes, top):
    scores = np.random.default_rng(0).normal(size=(6, classes)).astype(np.float32)
    scores[1], scores[2], scores[3, 2:], scores[4, -1] = 0, scores[2].round(), -np.inf, 9
    for _ in range(2):
        for row in (*scores, np.full(classes, np.nan)):
            np.testing.assert_array_equal(best_columns(row, top), np.argsort(-row, kind="stable")[:top])
        scores[5, -1] = np.nan


def test_sparse_gradients_in_bfloat16_are_close_to_float32(monkeypatch):
    monkeypatch.setattr(matmul, "has_bfloat16", lambda: True)
    featuriser = Classifier(load_config("dropsample:C"), "ab").featuriser
    features = featuriser(synthetic_dataset(3, 1).batch(np.arange(3), featuriser.points))
    architecture = Architecture(parse_layers("32C3-MP2-8C2-MP2-12C2-MP2"), featuriser.shape, 5)
    plan = Planner(architecture, "sparse")(features, np.random.default_rng(0), False)

    def loss(variables, precision):
        variables = jax.tree.map(lambda leaf: leaf.astype(precision), variables)
        return jax.nn.log_softmax(assemble(architecture, variables)(features, plan))[:, 0].sum()

    gradient, variables = jax.jit(jax.grad(loss), static_argnums=1), Network(architecture).variables()
    for got, expected in zip(*(jax.tree.leaves(gradient(variables, p)) for p in ("bfloat16", "float32")), strict=True):
        assert 0 < np.linalg.norm(got - expected) < 0.15 * np.linalg.norm(expected)


def test_tables_are_sized_for_the_mean_of_the_expected_batches():
    classifier, dataset = Classifier(load_config("dropsample:C"), "ab"), synthetic_dataset(16, 1)
    batches = [
        classifier.featuriser(dataset.batch(ids, classifier.featuriser.points)) for ids in np.arange(16).reshape(2, 8)
    ]
    planner = Planner(classifier.architecture, "sparse")
    planner.expect(batches, np.random.default_rng(0), snug=True)
    counts = [np.count_nonzero(batch.rows) for batch in batches]
    snug, wide = (sizes[0] for sizes in planner.capacities)
    assert 1 < snug / np.mean(counts) < 1.1 < wide / np.mean(counts) < 1.3
    assert len(planner(batches[np.argmin(counts)], np.random.default_rng(0), False).tables.sources) == snug
