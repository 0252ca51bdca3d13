"""Your own featuriser: the pen's path at even steps, read by a small perceptron.

python examples/own_features.py
"""

import jax
import jax.numpy as jnp

import hccr_jax
from hccr_jax.features import Ink

STEPS = 48


@hccr_jax.register("features", "path")
def path(ink: Ink) -> jax.Array:
    """For one character: x, y and whether the pen is lifted, at even distances along its path."""
    lengths = jnp.linalg.norm(jnp.diff(ink.points, axis=0), axis=1)  # Padding repeats a point, so it has no length.
    travelled = jnp.concatenate([jnp.zeros(1), jnp.cumsum(lengths)])
    along = jnp.linspace(0, travelled[-1], STEPS)
    x, y = (jnp.interp(along, travelled, axis) for axis in ink.points.T)
    lifted = ink.opens[jnp.searchsorted(travelled, along)]
    return jnp.stack([4 * x, 4 * y, lifted], axis=1)


if __name__ == "__main__":
    settings = {
        "features.kind": "path",
        "model.layers": "128FC",
        "data.classes": 10,
        "data.synthetic.train_writers": 30,
        "train.batch_size": 32,
        "train.steps": 150,
    }
    summary = hccr_jax.train(hccr_jax.load_config("dropsample", settings), "workdirs/own-features")
    print(f"Top-1 on synthetic writers: {summary['top1']:.1%}")
