"""A plain Flax CNN in the trainer.

python examples/own_model.py
hccr train --plugin examples/own_model.py --config=directmap --config.model.name=small-cnn
"""

import jax
from flax import nnx

import hccr_jax
from hccr_jax.data.templates import template


@hccr_jax.register("model", "small-cnn")
class SmallCNN(nnx.Module):
    def __init__(self, shape: tuple[int, ...], classes: int, *, rngs: nnx.Rngs, width: int = 16) -> None:
        side, _, channels = shape
        self.first = nnx.Conv(channels, width, (3, 3), strides=2, rngs=rngs)
        self.norm = nnx.BatchNorm(width, momentum=0.9, rngs=rngs)
        self.second = nnx.Conv(width, 2 * width, (3, 3), strides=2, rngs=rngs)
        self.hidden = nnx.Linear(((side + 3) // 4) ** 2 * 2 * width, 64, rngs=rngs)
        self.dropout = nnx.Dropout(0.1, rngs=rngs)
        self.output = nnx.Linear(64, classes, rngs=rngs)

    def __call__(self, maps: jax.Array) -> jax.Array:
        return self.classify(self.embed(maps))

    # These two are optional. With them the model can also adapt to a writer.
    def embed(self, maps: jax.Array) -> jax.Array:
        x = nnx.relu(self.norm(self.first(maps)))
        x = nnx.relu(self.second(x))
        return nnx.relu(self.hidden(x.reshape(len(x), -1)))

    def classify(self, hidden: jax.Array) -> jax.Array:
        return self.output(self.dropout(hidden))


if __name__ == "__main__":
    settings = {
        "model.name": "small-cnn",
        "model.options": {"width": 8},
        "data.classes": 10,
        "data.synthetic.train_writers": 20,
        "train.batch_size": 16,
        "train.steps": 100,
    }
    summary = hccr_jax.train(hccr_jax.load_config("directmap", settings), "workdirs/own-model")
    print(f"Top-1 on synthetic writers: {summary['top1']:.1%}")
    print(hccr_jax.Recognizer.load("workdirs/own-model").recognize(template("啊"), top=1))
