"""What one device does in a training step, compiled for 1, 8 and 32 simulated devices. Nothing is run.

    python benchmarks/scaling.py [--devices 1,8,32] [--classes 3755] [CONFIG...]

It compiles the route that an accelerator takes, with XLA's CPU backend, at each config's own batch size or the next
that divides. Exits with 1 if, on 8 devices, activations are gathered or a device does 15% over its share.
"""

import argparse
import collections
import functools
import json
import math
import re
from typing import Any, NamedTuple

import jax
import numpy as np

from hccr_jax import load_config
from hccr_jax.features.inputs import CANVAS, Pictures
from hccr_jax.kernels.devices import shardings
from hccr_jax.kernels.xla import plain_route
from hccr_jax.models.classifier import Classifier, planner_for
from hccr_jax.models.finder_layers import CELL, OUTPUTS, TARGETS
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.plugins import load_plugin
from hccr_jax.text.places import POINT_CLASSES
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.step import Recipe, State, featurise, forward, initial_state, train_step

CONFIGS = (
    "dropsample:I,paper",
    "dropdistortion:paper",
    "directmap:online,paper",
    "directmap:offline,paper",
    "compact:dnn,paper",
    "hangul:paper",
    "online",
    "offline",
    "ink",
    "image",
    "segmenter",
    "finder",
)
COLLECTIVES = ("all-reduce", "all-gather", "all-to-all", "collective-permute", "reduce-scatter")
MOST_OVERHEAD = 1.15
GATHERED_A_SAMPLE = 12  # Bytes: the sampler's three numbers.

_RESULT = re.compile(rf"(?m)^\s*(?:ROOT )?%\S+ = (.*?) ({'|'.join(COLLECTIVES)})(?:-start)?\(")


class Cost(NamedTuple):
    batch: int
    flops: float  # Of one device's features, forward pass and backward pass.
    moved: dict[str, int]  # The bytes of each kind of collective in the whole step.

    @property
    def gathers_activations(self) -> bool:
        return sum(size for kind, size in self.moved.items() if kind != "all-reduce") > GATHERED_A_SAMPLE * self.batch


def gradients(recipe: Recipe, state: State, batch: Batch, plan: Plan) -> Any:
    """A step without its optimiser, whose work every device repeats."""
    features = featurise(recipe.featuriser, batch.inputs, jax.numpy.float32(0.1), state.seed, state.step)
    loss = functools.partial(forward, recipe, state, features, batch.labels, plan, batch.real, None, None)
    return jax.grad(loss, has_aux=True)(state.variables["weights"])[0]


def collective_bytes(program: str) -> dict[str, int]:
    moved: dict[str, int] = collections.Counter()
    for result, kind in _RESULT.findall(program):
        for bits, sizes in re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", result):
            moved[kind] += int(bits or 8) // 8 * math.prod(map(int, filter(None, sizes.split(","))))
    return dict(moved)


def cost(spec: str, overrides: dict[str, str], devices: int, classes: int, flops: bool = True) -> Cost:
    config = load_config(spec, overrides)
    classes = len(POINT_CLASSES) if config.data.lines else OUTPUTS if config.data.pages else classes
    size = -(-config.train.batch_size // devices) * devices
    classifier = Classifier(config, list(map(str, range(classes))))
    recipe, masks = Recipe.create(classifier, 100 * size, (classes - 1,)), config.train.mask_synthetic
    inputs: Any = np.zeros((size, config.features.points, 3), np.float32)
    if "images" in classifier.featuriser.kinds:
        inputs = Pictures(np.zeros((size, CANVAS, CANVAS), np.uint8), inputs)
    replicated, split = shardings(jax.devices()[:devices])
    with plain_route():
        labels = np.zeros((size, config.features.points) if config.data.lines else size, np.int32)
        if config.data.pages:
            side = config.features.grid
            inputs = np.zeros((size, side, side, 4), np.uint8)
            labels = np.zeros((size, (side // CELL) ** 2, TARGETS), np.uint8)
        batch = Batch(inputs, labels, np.ones(size, bool) if masks else None)
        plan = planner_for(config, classifier.architecture)(None, np.random.default_rng(0), True)
        state = initial_state(recipe, classifier.variables, 0)

        def compiled(function: Any) -> Any:
            step = jax.jit(
                functools.partial(function, recipe),
                in_shardings=(replicated, split, replicated),
                out_shardings=replicated,
            )
            return step.lower(state, batch, plan).compile({"xla_backend_optimization_level": "0"})

        moved = collective_bytes(compiled(train_step).as_text()) if devices > 1 else {}
        return Cost(size, compiled(gradients).cost_analysis()["flops"] if flops else math.nan, moved)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="*", default=CONFIGS, metavar="CONFIG")
    parser.add_argument("--devices", default="1,8,32")
    parser.add_argument("--classes", type=int, default=3755)
    parser.add_argument("--plugin", action="append", default=[])
    parser.add_argument("--set", type=json.loads, default={}, metavar="JSON", help="settings to change in every config")
    parser.add_argument("--no-flops", action="store_true", help="only the collectives, in half the time")
    arguments = parser.parse_args()
    counts = [int(count) for count in arguments.devices.split(",")]
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", max(counts))
    for plugin in arguments.plugin:
        load_plugin(plugin)

    print("| Config | Devices | Batch | GFLOP a device | Over its share | " + " | ".join(COLLECTIVES) + " |")
    print("|---" * (5 + len(COLLECTIVES)) + "|")
    met = True
    for spec in arguments.configs:
        alone = math.nan
        for devices in counts:
            own = cost(spec, arguments.set, devices, arguments.classes, not arguments.no_flops)
            alone = own.flops / own.batch if devices == 1 else alone
            ratio = own.flops * devices / own.batch / alone
            moved = " | ".join(f"{own.moved.get(kind, 0):,}" for kind in COLLECTIVES)
            print(
                f"| `{spec}` | {devices} | {own.batch} | {own.flops / 1e9:.3g} | {ratio - 1:+.1%} | {moved} |",
                flush=True,
            )
            met &= devices != 8 or not (own.gathers_activations or ratio > MOST_OVERHEAD)
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
