"""DropSample in a bare Optax loop, on points in a plane. A fifth of the labels are wrong.

python examples/bare_loop.py
"""

import jax
import numpy as np
import optax

from hccr_jax.sampling import DropSample

CLASSES, SAMPLES, STEPS = 5, 1000, 400

rng = np.random.default_rng(0)
true = rng.integers(CLASSES, size=SAMPLES)
angles = 2 * np.pi * true / CLASSES
points = np.stack([np.cos(angles), np.sin(angles)], axis=1) + rng.normal(0, 0.15, (SAMPLES, 2))
wrong = rng.random(SAMPLES) < 0.2
labels = np.where(wrong, (true + rng.integers(1, CLASSES, SAMPLES)) % CLASSES, true)
records = [{"point": point, "label": label} for point, label in zip(points, labels, strict=True)]

optimiser = optax.adam(0.05)
weights = jax.numpy.zeros((2, CLASSES))
state = optimiser.init(weights)


@jax.jit
def step(weights: jax.Array, state: optax.OptState, batch: dict) -> tuple[optax.Params, optax.OptState, jax.Array]:
    def loss(weights: jax.Array) -> tuple[jax.Array, jax.Array]:
        logits = batch["point"] @ weights
        return optax.softmax_cross_entropy_with_integer_labels(logits, batch["label"]).mean(), logits

    gradients, logits = jax.grad(loss, has_aux=True)(weights)
    updates, state = optimiser.update(gradients, state)
    return optax.apply_updates(weights, updates), state, jax.nn.softmax(logits)


source = DropSample(records, batch_size=64, classes=CLASSES, steps=STEPS, rule="spaced", seed=0)
for batch in source:
    weights, state, probabilities = step(weights, state, batch.data)
    source.update(batch.ids, probabilities, batch.data["label"])

accuracy = np.mean((points @ weights).argmax(axis=1) == true)
print(f"Accuracy against the true labels: {accuracy:.1%}")
print(f"Mean quota: {source.quotas[~wrong].mean():.2f} for right labels, {source.quotas[wrong].mean():.2f} for wrong")
