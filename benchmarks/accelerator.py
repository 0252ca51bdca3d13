"""Training speed on one GPU or TPU: the whole loop, the device alone, and the same network in dense PyTorch.

    python benchmarks/accelerator.py INK [CONFIG...] [--batch 1024]

The device waits for the host for as long as the whole loop takes more than the device alone.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import jax
import numpy as np

from hccr_jax import load_config
from hccr_jax.data.splits import splits_for
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.classifier import Classifier
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.training.learner import _compiled, _placed
from hccr_jax.training.loop import Loop
from hccr_jax.training.step import train_step
from hccr_jax.training.workdir import Workdir

LONG_RUN, WARM_UP, SECONDS = 100_000, 3, 1.0
# The simulated samples of `ink` would take minutes to make, and a step costs the same without them.
REAL_ONLY = {"add_classes": "", "spliced": 0, "spliced_known": 0, "template_writers": 0, "plain": 0}


@contextmanager
def warm_loop(spec: str, data: str, batch: int, precision: str) -> Iterator[Loop]:
    """A long run whose step is compiled."""
    files = {"train": data, "test": "", "holdout": "samples", **REAL_ONLY, "no_character": 0, "strayed": 0}
    changes = {"data": files, "train": {"steps": LONG_RUN, "batch_size": batch}, "model.precision": precision}
    config = load_config(spec, changes)
    splits = splits_for(config)
    with tempfile.TemporaryDirectory() as folder, (workdir := Workdir(folder)).claimed(config, splits):
        loop = Loop(Classifier(config, splits.train.vocabulary), splits, workdir)
        for _ in range(WARM_UP):
            loop._step([], wait=True)
        yield loop


def rate(loop: Loop, step: Callable[[], None]) -> float:
    """Samples a second."""
    started, steps = time.perf_counter(), 0
    while time.perf_counter() - started < SECONDS:
        step()
        steps += 1
    jax.block_until_ready(loop.learner.state)
    return steps * loop.settings.batch_size / (time.perf_counter() - started)


def whole_loop(loop: Loop) -> float:
    """With sampling, loading, features, optimiser and feedback."""
    return rate(loop, lambda: loop._step([], wait=False))


def device_alone(loop: Loop) -> float:
    """Features and optimiser included, on one batch that is already on the device."""
    learner = loop.learner
    batch = _placed(next(iter(loop.source)).data, learner._split)
    plan = learner.planner(None, np.random.default_rng(0), False)
    compiled = _compiled(train_step, learner._replicated, learner.recipe.precision)

    def step() -> None:
        learner.state, _ = compiled(learner.recipe, learner.state, batch, plan)

    return rate(loop, step)


def pytorch(loop: Loop) -> float:
    """The network and AdamW alone, on maps that are already on the GPU."""
    from pytorch_baseline import baseline, baseline_speed

    classifier = loop.classifier
    halved = classifier.config.model.precision == "bfloat16"
    network = baseline(classifier.architecture).cuda()
    return baseline_speed(network, classifier.featuriser.shape, loop.settings.batch_size, 15, halved)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="INK")
    parser.add_argument("configs", nargs="*", default=["dropsample", "ink"], metavar="CONFIG")
    parser.add_argument("--batch", type=int, default=1024)
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    print(f"{jax.devices()[0].device_kind}, JAX {jax.__version__}, batch {arguments.batch}, in samples/s")
    for spec in arguments.configs:
        for precision in ("float32", "bfloat16"):
            with warm_loop(spec, arguments.data, arguments.batch, precision) as loop:
                whole, alone = whole_loop(loop), device_alone(loop)
                waits = max(1 - whole / alone, 0)
                print(f"{spec}, {precision}: {whole:,.0f}; the device alone {alone:,.0f}, so it waits {waits:.0%}")
                if isinstance(loop.classifier.architecture, Architecture) and jax.default_backend() == "gpu":
                    print(f"  PyTorch: {pytorch(loop):,.0f}")


if __name__ == "__main__":
    main()
