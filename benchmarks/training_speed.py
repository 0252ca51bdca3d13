"""Each paper's whole training loop beside the same network in dense PyTorch.

    pip install -e '.[benchmarks]'
    python benchmarks/training_speed.py [--data CASIA_FOLDER] [CONFIG...]

For net C it also gives both sides in bfloat16, the share of the machine's matrix-product rate, and the sampler's share
of a step. Exits with 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
import time

from hccr_jax.runtime import cache_compilations, tune_process

tune_process()  # Before any thread starts. PyTorch gains from it too.

import jax  # noqa: E402
import numpy as np  # noqa: E402
from ml_collections import ConfigDict  # noqa: E402
from pytorch_baseline import baseline, baseline_speed, product_rate  # noqa: E402

from hccr_jax import load_config  # noqa: E402
from hccr_jax.config.overrides import override  # noqa: E402
from hccr_jax.data.splits import splits_for  # noqa: E402
from hccr_jax.kernels.xla import has_bfloat16  # noqa: E402
from hccr_jax.models.classifier import Classifier  # noqa: E402
from hccr_jax.sampling.sampler import Sampler  # noqa: E402
from hccr_jax.training.curves import series  # noqa: E402
from hccr_jax.training.loop import Loop  # noqa: E402
from hccr_jax.training.metrics import read_metrics  # noqa: E402
from hccr_jax.training.step import update  # noqa: E402
from hccr_jax.training.workdir import Workdir  # noqa: E402

Rates = list[float]

NET_C = "dropsample:C"
LEAST_RATIOS = {NET_C: 4.0, "directmap:online": 1.0, "hangul:seri95": 1.0, "dropdistortion:ssmp": 1.0}
CLASSES, LOG_EVERY, SAMPLER_SAMPLES, MOST_SAMPLER_SHARE = 3755, 3, 2_700_000, 0.01
ROUNDS, LONG_RUN = 5, 100_000
EMULATED_BATCH = 4  # Without bfloat16 in the CPU, a whole batch takes PyTorch minutes.


def timed_loop(config: ConfigDict, steps: int) -> tuple[Loop, float]:
    """Samples a second in a long run's first steps, at the median pace. It is the whole loop, from loading on."""
    splits = splits_for(config)
    with tempfile.TemporaryDirectory() as folder, (workdir := Workdir(folder)).claimed(config, splits):
        loop = Loop(Classifier(config, splits.train.vocabulary), splits, workdir)
        loop.steps = steps
        loop.run()
        logged, seconds = series(read_metrics(workdir.metrics), "seconds")
    return loop, config.train.batch_size / float(np.median(np.diff(seconds) / np.diff(logged)))


def operations(loop: Loop) -> float:
    """Floating-point operations a sample in the update, by XLA's own count."""
    learner, size = loop.learner, loop.settings.batch_size
    featuriser = learner.recipe.featuriser
    features = featuriser(loop.splits.train.batch(loop.sampler.draw_ahead(learner.step), featuriser.points))
    plan = learner.planner(features, np.random.default_rng(0), False)
    step = jax.jit(update, static_argnums=0).lower(learner.recipe, learner.state, features, np.zeros(size, int), plan)
    return (step.cost_analysis() or {})["flops"] / size


def sampler_seconds(config: ConfigDict, steps: int = 2000) -> float:
    """One sample's draw and quota update, with its part of the shuffle that starts each round."""
    size, rng = config.train.batch_size, np.random.default_rng(0)
    labels, confidences = rng.integers(CLASSES, size=SAMPLER_SAMPLES), rng.beta(0.5, 0.1, (steps, size))
    started = time.perf_counter()
    sampler = Sampler(config.sampler, SAMPLER_SAMPLES, CLASSES, size, steps, 0, labels)
    shuffled = time.perf_counter()
    for p in confidences:
        sampler.judge(sampler.draw_ahead(sampler.step), p, np.maximum(0.8 - 2 * p, 0))
        sampler.move_to(sampler.step + 1)
    return (shuffled - started) / SAMPLER_SAMPLES + (time.perf_counter() - shuffled) / confidences.size


def report(what: str, ours: Rates, theirs: Rates) -> float:
    """Prints each round's ratio, and gives their median."""
    ratios = np.divide(ours, theirs)
    rounds = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(f"  Over {what} ({np.median(theirs):,.1f}): {np.median(ratios):.2f}; by round, {rounds}")
    return float(np.median(ratios))


def meets_targets(spec: str, data: str, steps: int) -> bool:
    files = {"train": data, "test": "", "holdout": "samples", "classes": CLASSES, "synthetic": {"train_writers": 3}}
    config = load_config(spec, {"data": files, "train": {"steps": LONG_RUN, "log_every": LOG_EVERY, "evaluations": 0}})
    size, least = config.train.batch_size, LEAST_RATIOS.get(spec, 1.0)
    ours, plain, ours_halved, halved, products = [], [], [], [], []
    for _ in range(ROUNDS):  # A shared machine's speed drifts, so the sides take turns.
        loop, speed = timed_loop(config, steps)
        classifier = loop.classifier
        network, shape = baseline(classifier.architecture), classifier.featuriser.shape
        if (theirs := sum(each.numel() for each in network.parameters())) != classifier.parameters:
            sys.exit(f"{spec}: the two networks differ: {classifier.parameters:,} and {theirs:,} parameters.")
        ours.append(speed)
        plain.append(baseline_speed(network, shape, size, max(steps // 8, 1), bfloat16=False))
        if spec == NET_C:
            ours_halved.append(timed_loop(override(config, {"model.precision": "bfloat16"}), steps)[1])
            halved.append(baseline_speed(network, shape, size if has_bfloat16() else EMULATED_BATCH, 1, bfloat16=True))
            products.append(product_rate())
    print(f"{spec}: {classifier.parameters:,} parameters, batch {size}, {data or 'synthetic ink'}")
    print(f"  Ours: {np.median(ours):.0f} samples/s (target: {least} times PyTorch in float32)")
    met = report("PyTorch in float32", ours, plain) >= least
    if spec != NET_C:
        return met

    rival = "PyTorch in bfloat16" + ("" if has_bfloat16() else f", emulated at batch {EMULATED_BATCH}")
    report(rival, ours, halved)
    rate, most = np.median(ours) * operations(loop), max(products)
    print(f"  {rate / 1e9:.0f} GFLOP/s, or {rate / most:.0%} of the {most / 1e9:.0f} of a large matrix product")
    share = float(np.median(ours)) * sampler_seconds(config)
    print(f"  The sampler, at {SAMPLER_SAMPLES:,} samples: {share:.2%} of a step (target: {MOST_SAMPLER_SHARE:.0%})")
    print(f"  Ours with model.precision=bfloat16: {np.median(ours_halved):.0f} samples/s")
    report("PyTorch in float32", ours_halved, plain)
    report(rival, ours_halved, halved)
    return met and share < MOST_SAMPLER_SHARE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="*", default=list(LEAST_RATIOS), metavar="CONFIG")
    parser.add_argument("--data", default="", help="CASIA ink of 3,755 classes (default: synthetic writers)")
    parser.add_argument("--steps", type=int, default=33, help="at least 6; PyTorch takes an eighth as many")
    arguments = parser.parse_args()
    if len(arguments.configs) > 1:
        # A process each, as in real use, so that none inherits another's heap.
        command = [sys.executable, __file__, f"--data={arguments.data}", f"--steps={arguments.steps}"]
        codes = [subprocess.run([*command, spec]).returncode for spec in arguments.configs]
        return int(any(codes))
    cache_compilations()
    return int(not meets_targets(arguments.configs[0], arguments.data, max(arguments.steps, 2 * LOG_EVERY)))


if __name__ == "__main__":
    sys.exit(main())
