"""The translator from JAX to ONNX, against JAX itself, and the graph's first part against the host's NumPy."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import onnx
import onnxruntime
import pytest
from helpers import as_dataset
from jax import lax

from hccr_jax.kernels.xla import on_cpu, plain_route
from hccr_jax.onnx_export.graph import Graph
from hccr_jax.onnx_export.raw_points import featuriser_input
from hccr_jax.onnx_export.translator import translate
from hccr_jax.onnx_export.views import UnsupportedError, View

RNG = np.random.default_rng(0)
X = RNG.normal(size=(4, 5, 6)).astype(np.float32)
N = np.array([3, -1, 0, 7, 3, -9, 2, 3], np.int32)  # With repeats, and out of range on both sides.
KERNEL = RNG.normal(size=(3, 2, 3, 4)).astype(np.float32)


def session_of(model):
    onnx.checker.check_model(model, full_check=True)
    return onnxruntime.InferenceSession(model.SerializeToString())


def translated(function):
    graph = Graph()
    views = (View.of(graph, name, array.dtype, array.shape) for name, array in (("x", X), ("n", N)))
    result = translate(graph, function, *views)
    inputs = {"x": (X.dtype, X.shape), "n": (N.dtype, N.shape)}
    return graph.model(inputs, "y", result.tensor(), (result.dtype, result.shape))


def floats(x, n):
    halves, small = n / 2, x * 1e-4
    unary = [jnp.abs, jnp.arcsinh, jnp.arctan, jnp.cbrt, jnp.ceil, jnp.cos, jnp.cosh, jnp.exp, jnp.exp2, jnp.expm1]
    unary += [jnp.floor, jnp.sign, jnp.sin, jnp.sinh, jnp.square, jnp.tanh, lax.erf, lax.erfc, jax.nn.softmax]
    unary += [
        jax.nn.relu,
        jax.nn.gelu,
        jax.nn.silu,
        jax.nn.softplus,
        jax.nn.elu,
        jax.nn.log_softmax,
        jax.nn.standardize,
    ]
    return [
        *(function(x) for function in unary),
        *(function(jnp.abs(x)) for function in (jnp.log, jnp.log1p, jnp.sqrt, lax.rsqrt)),
        *(1e4 * jnp.log1p(small), 1e4 * jnp.expm1(small), x**3, x**-2, x**0, jnp.abs(x) ** x, x % 0.7),
        *(jnp.round(halves), lax.round(halves), jnp.arctan2(halves[:, None], -halves[None]), jnp.isfinite(1 / halves)),
        *(lax.clamp(-0.5, x, x[::-1] ** 2), jnp.hypot(x, 2), jnp.nan_to_num(jnp.log(x)), jnp.linalg.norm(x, axis=1)),
    ]


def whole_numbers(x, n):
    a, b = n[:, None], n[None]
    return [
        *(a // b, a % b, lax.div(a + 0 * b, b + 0 * a), a & b, a | b, a ^ b, ~n, n << 2, n >> 1, abs(n), jnp.sign(n)),
        *((a > 0) & (b < 3), (a > 0) != (b > 0), jnp.where(a > b, a > 0, b > 0), (a > 0) > (b > 0), n.astype(bool)),
        *(n.astype(jnp.uint8) * 40, n.astype(jnp.int8) * 50, n.astype(jnp.uint32) // 2**20, (9 * x).astype(jnp.int32)),
        *((x * 1e12).astype(jnp.int32) > 0, lax.select_n(n % 3, n, -n, 2 * n), a @ b, jax.nn.one_hot(n, 4)),
    ]


def shapes(x, n):
    y = x.transpose(2, 0, 1)
    return [
        *(y.reshape(6, 20) + 1, y.reshape(8, 15) * 2, y + y[:1], y * x[0, 0][:, None, None], y[1::2, ::-1, 3]),
        *(x[:, :, None, 0] * x[:, None, :, 1], jnp.broadcast_to(n, (3, 8)).reshape(4, 6), jnp.tile(y[0], (2, 3))),
        *(jnp.stack([y, 2 * y], 2), jnp.concatenate([y, y[:, :0], jnp.ones((6, 1, 5))], 1), *jnp.split(y, [1, 4])),
        *(lax.pad(y, x[0, 0, 0], [(1, -2, 0), (0, 0, 2), (-1, 3, 1)]), jnp.pad(y, 2, "reflect"), jnp.pad(n > 0, 1)),
        *(jnp.roll(y, 2, 1), jnp.triu(x[0]), y.repeat(2, 1), *jnp.unstack(y, axis=1), jnp.diff(y), jnp.eye(5) @ x[0]),
    ]


def indexing(x, n):
    y, rows = x.transpose(2, 0, 1), x.reshape(-1, 3)[:8]
    writes = [getattr(y.at[n, 1, 1:4], name)(rows) for name in ("add", "subtract", "min", "max", "multiply")]
    return [
        *(y[n], y[:, n], y[n, :, n[::-1]], y[n[:, None], 1:3, n[None]], jnp.take(y, n, 2, fill_value=7), (y > 0)[n]),
        *(jnp.take_along_axis(x, jnp.argmax(x, 1, keepdims=True), 1), jax.vmap(lambda row, at: row[at])(x, n[:4])),
        *(
            lax.dynamic_slice(y, n[:3], (2, 4, 3)),
            lax.dynamic_update_slice(y, x[:2, :2, :3], n[3:6]),
            jnp.roll(n, n[0]),
        ),
        jax.vmap(lambda at: lax.dynamic_slice_in_dim(y, at, 2, 2))(n),
        *writes,
        *(y.at[:, n[:4]].set(x[0, 0, 0]), y.at[n].add(1, mode="clip"), jnp.zeros(5, bool).at[n].max(n > 2)),
        *(jax.ops.segment_sum(rows, n, 5), jax.ops.segment_max(n, n, 4) > 0, jnp.bincount(n, length=5)),
        jax.vmap(lambda row, at: row.at[at].add(1))(x, n.reshape(4, 2)),
        *(jnp.interp(x[0], jnp.arange(8) / 4 - 1, n), jnp.nonzero(n > 2, size=5)[0]),
    ]


def along_axes(x, n):
    y = x.transpose(2, 0, 1)
    return [
        *(y.sum((0, 2)), y.max(1), y.min(), y.prod(2), y.var(0), (y > 1).any(0), (y > -1).all(2), n.sum(), n.argmax()),
        *(y.argmin(1), jnp.broadcast_to(n, (3, 8)).sum(0), jnp.median(y, 0), (n > 0).argmin(), x[:, :0].prod(1)),
        *(scan(y, axis, back) for scan in (lax.cumsum, lax.cummax, lax.cumprod) for axis, back in ((0, 0), (2, 1))),
        *(lax.cummin(n), jnp.sort(y, 1), jnp.argsort(n), jnp.argsort(n, descending=True), jnp.lexsort((-n, n % 2))),
        *(*lax.top_k(y, 2), lax.top_k(n, 4)[1], jnp.argsort(n > 2), lax.associative_scan(jnp.add, y)),
        *(jnp.searchsorted(jnp.sort(n), n, side) for side in ("left", "right")),
        *(jnp.searchsorted(jnp.sort(x[0, 0]), x), jax.vmap(jnp.searchsorted)(jnp.sort(x[0]), x[1])),
    ]


def layers(x, n):
    def convolve(*settings, **more):
        return lax.conv_general_dilated(x[None], KERNEL, *settings, ("NHWC", "HWIO", "NHWC"), 2, **more)

    def pool(start, combine, window, *rest):
        return lax.reduce_window(x[None], start, combine, window, *rest)

    return [
        *(x @ x[0].T, jnp.einsum("abc,adc->dab", x, x), jnp.einsum("abc,dbc", x, x), x[0, 0] @ x[1, 1]),
        *(convolve((1, 2), "SAME", None, (2, 1)), convolve((1, 1), ((2, -1), (0, 1)), (2, 1), None)),
        lax.conv_general_dilated(x, KERNEL.reshape(2, 6, 6), (2,), "SAME", dimension_numbers=("NWC", "WIO", "NWC")),
        *(
            pool(-jnp.inf, lax.max, (1, 2, 2, 1), (1, 2, 2, 1), "SAME"),
            pool(0.0, lax.add, (1, 3, 3, 1), (1,) * 4, "SAME"),
        ),
        *(pool(jnp.inf, lax.min, (1, 2, 1, 3), (1, 1, 2, 2)), pool(0.0, lax.add, (1, 1, 2, 1))),
        *(jax.nn.dot_product_attention(x, x, x, is_causal=True), jax.image.resize(x[0], (7, 3), "linear")),
    ]


def control_flow(x, n):
    def step(total, row):
        return total / 2 + row * x[0, 0, 0], total.sum()

    def halvings(number):
        return lax.while_loop(lambda s: s[0] > 0, lambda s: (s[0] // 2, s[1] + 1), (number, 0))[1]

    noise = jax.random.normal(jax.random.key(0), (8,))
    return [
        *lax.scan(step, x[0, 0], x[0], reverse=True),
        *lax.scan(step, x[0, 0], x.reshape(20, 6), reverse=True),
        *(halvings(n[3]), jax.vmap(halvings)(n), lax.fori_loop(0, n[0], lambda at, total: total + x[at], x[0])),
        *(lax.switch(n[at], [jnp.sin, lambda y: y, lambda y: x[1] + 1], x[0]) for at in (1, 6)),
        *(lax.cond(n[0] > 0, lambda: 1.0, lambda: 2.0), jax.checkpoint(jnp.sin)(x), n * noise),
    ]


@pytest.mark.parametrize("cases", [floats, whole_numbers, shapes, indexing, along_axes, layers, control_flow])
def test_operations_agree_with_jax(cases):
    def joined(x, n):
        return jnp.concatenate([jnp.ravel(each).astype(jnp.float32) for each in cases(x, n)])

    (ours,) = session_of(translated(joined)).run(None, {"x": X, "n": N})
    expected = jax.jit(cases, compiler_options={"xla_backend_optimization_level": 0})(X, N)
    parts = np.split(ours, np.cumsum([each.size for each in expected])[:-1])
    for number, (own, theirs) in enumerate(zip(parts, expected, strict=True)):
        np.testing.assert_allclose(own, np.ravel(theirs).astype(np.float32), 2e-4, 2e-5, err_msg=f"case {number}")


def test_an_operation_with_no_translation_is_named_with_its_line():
    with pytest.raises(UnsupportedError, match=r"the JAX operation cholesky, which is used at .*test_to_onnx\.py:\d+"):
        translated(lambda x, n: jnp.linalg.cholesky(x[0] @ x[0].T))
    with pytest.raises(UnsupportedError, match=r"the JAX operation fft"):
        translated(lambda x, n: jnp.abs(jnp.fft.rfft(x)))
    translated(lambda x, n: (jnp.fft.rfft(x), x + 1)[1])  # What is not used does not matter.


def test_a_short_binary_search_takes_few_nodes():
    assert len(translated(lambda x, n: jnp.searchsorted(n, n, method="scan_unrolled")).graph.node) < 10


def test_the_plain_route_reaches_neither_other_threads_nor_what_jit_has_kept():
    route, seen = jax.jit(lambda: jnp.array(on_cpu())), []
    with plain_route():
        (thread := threading.Thread(target=lambda: seen.append(bool(route())))).start()
        thread.join()
        seen.append(bool(route()))
    assert [*seen, bool(route())] == [True, False, True]


@pytest.fixture(scope="module")
def prepare():
    graph = Graph()
    rows = featuriser_input(graph, "points", 160)
    session = session_of(graph.model({"points": (np.float32, ("N", 3))}, "rows", rows, (np.float32, (160, 3))))
    return lambda points: session.run(None, {"points": np.asarray(points, np.float32)})[0]


@pytest.mark.parametrize(
    ("count", "strokes"),
    [(1, 1), (2, 2), (159, 9), (160, 40), (161, 1), (161, 12), (60, 41), (300, 300), (4096, 30), (200_000, 500)],
)
def test_raw_points_are_prepared_as_on_the_host(prepare, count, strokes):
    rng = np.random.default_rng(count)
    for unit, offset in ((1, 0), (1e-20, 0), (1e30, -1e32), (3, 1e5)):
        xy = np.cumsum(rng.normal(size=(count, 2)) * (rng.random((count, 1)) < 0.9), axis=0)
        starts = np.sort(rng.choice(np.arange(1, count), strokes - 1, replace=False))
        points = np.zeros((count, 3), np.float32)
        points[:, :2], points[starts, 2] = xy * unit + offset, 1  # The first point opens a stroke, flagged or not.
        ours, theirs = prepare(points), as_dataset(np.split(points[:, :2], starts)).batch(np.arange(1), 160)[0]
        np.testing.assert_array_equal(ours[:, 2], theirs[:, 2])
        np.testing.assert_allclose(ours, theirs, atol=2 if count < 1000 else 16)  # Of 16,384: packing rounds.


def test_a_pen_that_never_moves_is_prepared_as_on_the_host(prepare):
    points = np.tile([5.0, 5, 0], (500, 1))
    points[::100, 2] = 1
    np.testing.assert_array_equal(prepare(points), as_dataset(np.split(points[:, :2], 5)).batch(np.arange(1), 160)[0])


@pytest.mark.parametrize(
    "points",
    [
        np.zeros((0, 3)),
        [[0, np.nan, 1]],
        [[0, 0, 1], [np.inf, 0, 0]],
        [[0, 0, 1], [1, 1, 17]],
        np.zeros((10**6 + 1, 3)),
    ],
    ids=["empty", "nan", "infinite", "times", "long"],
)
def test_bad_points_stop_the_run_with_the_rule(prepare, points):
    with pytest.raises(Exception, match="points needs 1 to 1,000,000 rows of a finite x"):
        prepare(points)
