"""Trains the network that finds the character in an image, on generated clutter.

    python scripts/train_finder.py hccr_jax/imaging/finder.onnx --fonts FONT...

The characters come from stroke templates and the fonts alone, so no data set's terms apply to the weights.
"""

import argparse
import functools
import itertools
import multiprocessing
from pathlib import Path

import finder_unet
import jax
import jax.numpy as jnp
import numpy as np
import optax

from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.clutter import cluttered, random_clutter
from hccr_jax.data.synthesis.glyphs import sample_glyph
from hccr_jax.data.synthesis.pictures import random_scenes
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.data.templates import has_hanzi_template, symbol_variants, template_characters
from hccr_jax.imaging import finder_network as network
from hccr_jax.imaging.colours import colour_image
from hccr_jax.kernels.xla import compiler_options
from hccr_jax.progress import with_progress
from hccr_jax.runtime import tune_process

BATCH = 32
PART, EMPTY = 250, 30  # Scenes that are drawn at once, and the empty cells among them.
# Characters that look like stationery, or fall into separate parts.
TRICKY = "一二三十口囗日曰田目回国国囚因四困图園國圈团王工土士井米木丨川八儿小心卜门門匚凵冂川州非北比以们外加知叫旧引"

Weights = dict[str, jax.Array]


@functools.cache
def sources(seed: int) -> list[Dataset]:
    """Simulated ink of common hanzi, tricky ones and symbols."""
    hanzi = list(filter(has_hanzi_template, template_characters()))
    common = np.random.default_rng(seed).choice(hanzi, 3000, replace=False).tolist()
    return [
        in_memory(casual_chunks(common, 5, seed)),
        in_memory(casual_chunks(sorted({*TRICKY} & {*hanzi}), 40, seed)),
        in_memory(symbol_chunks(dict.fromkeys(filter(symbol_variants, template_characters()), 8), seed)),
    ]


def scenes(fonts: list[str], seed: int, part: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """`PART` scenes' colours and masks, at the network's size."""
    rng, glyphs, labels = np.random.default_rng([seed, part]), [], []
    for kind in rng.choice(3, PART - EMPTY, p=[0.8, 0.15, 0.05]):
        source = sources(seed)[kind]
        sample = int(rng.integers(len(source)))
        glyphs.append(sample_glyph(source, sample, rng))
        labels.append(source.vocabulary[source.labels[sample]])
    empty = (cluttered(None, random_clutter(rng) - {"neighbours"}, rng) for _ in range(EMPTY))
    return [
        (network.reduced(colour_image(image)), network.reduced(mask))
        for image, mask in itertools.chain(random_scenes(glyphs, labels, fonts, rng), empty)
    ]


def batch_of(made: list[tuple[np.ndarray, np.ndarray]], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Half are mirrored, and some lose their colour or have it changed."""
    inputs, masks = [], []
    for at in rng.integers(len(made), size=BATCH):
        way, channels = (
            rng.choice([1, -1]),
            [[0, 1, 2], [1, 1, 1], rng.permutation(3)][rng.choice(3, p=[0.7, 0.2, 0.1])],
        )
        inputs.append(network.network_inputs(made[at][0][:, ::way, channels]))
        masks.append(network.centred(made[at][1][:, ::way] / np.float32(max(made[at][1].max(), 1))))
    return np.stack(inputs), np.stack(masks)


def initial_weights(rng: np.random.Generator) -> Weights:
    weights = {}
    for name, (inputs, outputs) in finder_unet.layer_shapes().items():
        gain = 0.05 if name in ("output", "correction", "rows", "columns") else 0.8
        weights[name] = jnp.asarray(rng.normal(0, gain / inputs**0.5, (inputs, outputs)))
        weights[f"{name}_bias"] = jnp.full(outputs, -3.0 * (name == "output"), jnp.float32)
    return weights


def loss(weights: Weights, inputs: jax.Array, masks: jax.Array) -> jax.Array:
    """Cross-entropy for each pixel, plus a Dice loss for each scene, so that small and thin characters count too."""
    logits = finder_unet.mask_logits(weights, inputs)
    found, masks = jax.nn.sigmoid(logits).reshape(BATCH, -1), masks.reshape(BATCH, -1)
    dice = ((found - masks) ** 2).sum(axis=1) / ((found**2 + masks**2).sum(axis=1) + 20)
    return 3 * optax.sigmoid_binary_cross_entropy(logits.reshape(BATCH, -1), masks).mean() + dice.mean()


def main(arguments: argparse.Namespace) -> None:
    rng = np.random.default_rng(arguments.seed)
    parts = -(-arguments.scenes // PART)
    with multiprocessing.Pool() as pool:
        drawn = pool.imap(functools.partial(scenes, arguments.fonts, arguments.seed), range(parts))
        made = list(itertools.chain.from_iterable(with_progress(drawn, "Drawing", parts, "part")))
    weights = initial_weights(rng) | (finder_unet.load(arguments.start_from) if arguments.start_from else {})
    weights = jax.tree.map(jnp.float32, weights)
    rate = optax.linear_onecycle_schedule(arguments.steps, arguments.learning_rate, 0.03, 0.97, 25, 10)
    muon = optax.contrib.muon(rate, ns_steps=3, beta=0.9, weight_decay=0.02, consistent_rms=0.2)
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), muon)

    def step(weights: Weights, state: optax.OptState, *batch: jax.Array) -> tuple[Weights, optax.OptState, jax.Array]:
        value, gradients = jax.value_and_grad(loss)(weights, *batch)
        updates, state = optimiser.update(gradients, state, weights)
        return optax.apply_updates(weights, updates), state, value

    compiled, state, losses = jax.jit(step, compiler_options=compiler_options()), optimiser.init(weights), []
    for number in with_progress(range(1, arguments.steps + 1), "Training", arguments.steps, "step"):
        batch = batch_of(made, rng)  # While the last step runs.
        weights, state, value = compiled(*jax.block_until_ready((weights, state)), *batch)
        losses.append(value)
        if number % 200 == 0 or number == arguments.steps:
            print(f"step {number}: loss {np.mean(losses[-200:]):.4f}", flush=True)
            finder_unet.save(weights, arguments.output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("--fonts", nargs="*", default=[])
    parser.add_argument("--scenes", type=int, default=30_000)
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--learning-rate", type=float, default=4e-3)
    parser.add_argument(
        "--start-from", type=Path, help="earlier weights to go on from; layers that they lack start afresh"
    )
    parser.add_argument("--seed", type=int, default=0)
    tune_process()
    main(parser.parse_args())
