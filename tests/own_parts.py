"""A plugin with one part of each kind, as a user would write it. tests/formats has a model made with it."""

import jax.numpy as jnp
import optax
from flax import nnx

import hccr_jax


@hccr_jax.register("features", "test-points")
def points(ink):
    return jnp.concatenate([4 * ink.points, ink.opens[:, None]], axis=1)[:48]


@hccr_jax.register("model", "test-attention")
class Attention(nnx.Module):
    def __init__(self, shape, classes, *, rngs, width=16, kernels=(3,)):
        self.convolutions = nnx.List([nnx.Conv(shape[-1], width, (size,), strides=4, rngs=rngs) for size in kernels])
        self.batch_norm = nnx.BatchNorm(width, momentum=0.8, rngs=rngs)
        self.attention = nnx.MultiHeadAttention(2, width, dropout_rate=0.05, decode=False, rngs=rngs)
        self.layer_norm = nnx.LayerNorm(width, rngs=rngs)
        self.dropout = nnx.Dropout(0.1, rngs=rngs)
        self.gain = nnx.Param(jnp.ones(()))
        self.calls = nnx.Variable(jnp.zeros((), jnp.int32))
        self.output = nnx.Linear(shape[0] // 4 * width, classes, rngs=rngs)

    def embed(self, x):
        self.calls[...] += 1
        x = nnx.relu(self.batch_norm(sum(convolve(x) for convolve in self.convolutions)))
        x = self.layer_norm(x + self.attention(x))
        return self.dropout(self.gain * x).reshape(len(x), -1)

    def classify(self, hidden):
        return self.output(hidden)

    def __call__(self, x):
        return self.classify(self.embed(x))


@hccr_jax.register("rule", "test-hard")
def hard(quotas, p, margin):
    return 1.1 - p


@hccr_jax.register("optimiser", "test-noisy")
def noisy(learning_rate):
    """Its state starts with values other than zero, and holds a random key."""
    return optax.chain(optax.add_noise(1e-6, 0.55, key=0), optax.adagrad(lambda step: 40 * learning_rate(step)))


@hccr_jax.register("loss", "test-focal")
def focal(logits, labels):
    losses = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
    return losses * (1.1 - jnp.exp(-losses))


SETTINGS = {
    "features.kind": "test-points",
    "features.points": 96,
    "model.name": "test-attention",
    "model.options": {"width": 16, "kernels": [3, 5]},
    "sampler.kind": "test-hard",
    "optimiser.kind": "test-noisy",
    "train.loss": "test-focal",
    "data.classes": 6,
    "data.synthetic.train_writers": 20,
    "distortion.degrees": 0.05,
    "train.batch_size": 16,
    "train.steps": 80,
    "train.checkpoint_every": 40,
    "train.evaluations": 0,
}
