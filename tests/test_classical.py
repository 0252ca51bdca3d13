import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from hccr_jax.classical.calibration import fit_sharpness
from hccr_jax.classical.chunks import Chunks, class_statistics
from hccr_jax.classical.lbg import lbg
from hccr_jax.classical.lda import fit_lda
from hccr_jax.classical.mce import Rprop, irprop, loss_and_gradient, rival_classes, ssm_mce
from hccr_jax.classical.mqdf import class_covariances, fit_mqdf
from hccr_jax.classical.rbm import Rates, train_rbm
from hccr_jax.models.fitted import Quadratic

CLASSES, DIMENSIONS = 5, 6


@pytest.fixture(scope="module")
def blobs():
    """Classes of unequal size and shape, in more than one chunk."""
    rng = np.random.default_rng(0)
    labels = rng.choice(CLASSES, 1500, p=[0.4, 0.3, 0.2, 0.08, 0.02])
    shapes = rng.normal(0, 0.5, (CLASSES, DIMENSIONS, DIMENSIONS))
    noise = np.einsum("sij,sj->si", shapes[labels], rng.normal(size=(1500, DIMENSIONS)))
    vectors = (rng.normal(size=(CLASSES, DIMENSIONS))[labels] + noise).astype(np.float32)
    return vectors, labels, Chunks.gather([vectors], labels, DIMENSIONS)


def test_streamed_lda_matches_scipy(blobs):
    vectors, labels, _ = blobs
    means = np.array([vectors[labels == label].mean(axis=0) for label in range(CLASSES)])[labels]
    gains, axes = scipy.linalg.eigh(np.cov(means.T, bias=True), np.cov((vectors - means).T, bias=True))
    padded = np.pad(vectors + 1000, ((0, 100), (0, 0))), np.pad(labels, (0, 100), constant_values=-1)
    mean, kernel, between = fit_lda(zip(*(np.split(part, 4) for part in padded), strict=True), CLASSES, 3, ridge=0)
    np.testing.assert_allclose(mean, vectors.mean(axis=0) + 1000, atol=1e-3)
    np.testing.assert_allclose(between, gains[:-4:-1], rtol=1e-3)
    np.testing.assert_allclose(np.abs(kernel), np.abs(axes[:, :-4:-1]), atol=1e-3)


def test_lbg_finds_each_class_s_clusters():
    rng = np.random.default_rng(0)
    centres = np.array([[0, 10, 30], [-40, -10, 5]])
    labels, cells = rng.integers(2, size=600), rng.integers(3, size=600)
    data = Chunks.gather([(centres[labels, cells] + rng.normal(0, 0.1, 600))[:, None]], labels, 1)
    steps = list(lbg(data, class_statistics(data, 2)[0], count=3, iterations=4, seed=0))
    np.testing.assert_allclose(np.sort(steps[-1][0][..., 0]), centres, atol=0.05)
    assert steps[-1][1] == pytest.approx(0.01, rel=0.2)


def test_mce_loss_and_gradient_match_autodiff_of_the_papers_equations(blobs):
    vectors, labels, data = blobs
    prototypes = jnp.array(np.random.default_rng(1).normal(size=(CLASSES, 2, DIMENSIONS)))

    def equation_3(prototypes):
        flat = prototypes.reshape(-1, DIMENSIONS)
        g = -((vectors[:, None] - flat[None]) ** 2).sum(axis=2)
        is_own = np.repeat(np.arange(CLASSES), 2) == labels[:, None]
        own, rival = jnp.where(is_own, g, -jnp.inf), jnp.where(is_own, -jnp.inf, g)
        gap = jnp.linalg.norm(flat[own.argmax(axis=1)] - flat[rival.argmax(axis=1)], axis=1)
        return (1 / (1 + jnp.exp(-2 * (rival.max(axis=1) - own.max(axis=1)) / (2 * gap) + 0.3))).mean()

    loss, _, gradient = loss_and_gradient(prototypes, data, rival_classes(prototypes, data, CLASSES - 1), 2.0, 0.3)
    expected_loss, expected = jax.jit(jax.value_and_grad(equation_3))(prototypes)
    assert loss == pytest.approx(float(expected_loss), rel=1e-5)
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


def test_mce_makes_fewer_errors_than_lbg(blobs):
    *_, (start, _) = lbg(blobs[2], class_statistics(blobs[2], CLASSES)[0], count=2, iterations=5, seed=0)
    steps = list(ssm_mce(blobs[2], start, 20, alpha=2.0, beta=0.3, first_step=0.05, rivals=9, rivals_every=5))
    assert steps[-1][1] < 0.9 * steps[0][1]
    assert steps[-1][2] > steps[0][2] + 0.02


def test_irprop_on_worked_values():
    x, state, path = jnp.array([0.3]), Rprop(jnp.array([0.1]), jnp.zeros(1)), []
    for _ in range(5):
        x, state = irprop(x, 2 * x, state)
        path.append(float(x[0]))
    assert path == pytest.approx([0.2, 0.08, -0.064, -0.064, 0.008], abs=1e-6)


def test_mqdf_is_the_gaussian_with_its_minor_variances_replaced(blobs):
    vectors, labels, data = blobs
    covariances = np.array([np.cov(vectors[labels == label].T, bias=True) for label in range(CLASSES)])
    head = fit_mqdf(data, CLASSES, axes=2, minor=0.5, shrinkage=0.0)
    np.testing.assert_allclose(class_covariances(data, head["means"]), covariances, atol=1e-4)

    layer = Quadratic(CLASSES, 2, DIMENSIONS)
    for name, value in (head | {"sharpness": jnp.array(0.5)}).items():
        getattr(layer, name).set_value(value)
    densities = []
    for label, covariance in enumerate(covariances):
        values, axes = np.linalg.eigh(covariance)
        values[:-2] = head["minor_variance"]
        densities.append(
            scipy.stats.multivariate_normal(vectors[labels == label].mean(axis=0), axes * values @ axes.T).logpdf(
                vectors[:50]
            )
        )
    np.testing.assert_allclose(
        jax.nn.log_softmax(layer(jnp.array(vectors[:50]))), jax.nn.log_softmax(np.transpose(densities)), atol=2e-3
    )


def test_both_kinds_of_rbm_lower_their_reconstruction_error():
    rng = np.random.default_rng(0)
    clusters = rng.normal(size=(6, 20))[rng.integers(6, size=1000)] + rng.normal(0, 0.2, (1000, 20))
    vectors, stack = jnp.array(scipy.stats.zscore(clusters)), []
    visible = vectors
    for rate in (0.01, 0.1):
        steps = list(train_rbm(vectors, stack, 32, 1000, 64, Rates(rate, 0.9, 2e-4), jax.random.key(0)))
        assert steps[-1][2] < steps[0][2]
        assert steps[-1][2] < visible.var(axis=0).mean() / 2  # Biases alone could do no better than the variance.
        stack.append(steps[-1][0])
        visible = stack[-1].up(visible)


def test_calibration_recovers_a_known_factor():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (5000, 10))
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_sharpness(jnp.array(40 * logits), jnp.array(labels)) == pytest.approx(1 / 40, rel=0.05)
