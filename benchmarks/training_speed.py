"""Net C's whole training loop beside the same net in dense float32 PyTorch, and the sampler's share of a step.

    pip install torch==2.13.0
    python benchmarks/training_speed.py [--data CASIA_FOLDER]

Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time

from hccr_jax.runtime import cache_compilations, tune_process

tune_process()  # Before any thread starts. PyTorch gains from it too.

import numpy as np  # noqa: E402
import torch  # noqa: E402
from ml_collections import ConfigDict  # noqa: E402

import hccr_jax  # noqa: E402
from hccr_jax.sampling.sampler import Sampler  # noqa: E402
from hccr_jax.training.metrics import read_metrics  # noqa: E402
from hccr_jax.training.workdir import Workdir  # noqa: E402

CLASSES, WARM_UP, SAMPLER_SAMPLES = 3755, 5, 2_700_000
LEAST_SPEED_UP, MOST_SAMPLER_SHARE = 2.5, 0.01


def our_loop(config: ConfigDict) -> tuple[float, int]:
    """Samples a second after the warm-up, with loading, features, sampler and optimiser. Also the parameter count."""
    with tempfile.TemporaryDirectory() as folder:
        summary = hccr_jax.train(config, folder)
        first, *_, last = read_metrics(Workdir(folder).metrics)
    return (last["step"] - first["step"]) * config.train.batch_size / (last["seconds"] - first["seconds"]), summary[
        "parameters"
    ]


def pytorch_loop(batch_size: int, steps: int) -> tuple[float, int]:
    """Likewise, from the median step, with the input ready in memory."""
    nn = torch.nn

    def block(inputs: int, outputs: int, kernel: int) -> list[torch.nn.Module]:
        return [nn.Conv2d(inputs, outputs, kernel), nn.MaxPool2d(2), nn.ReLU()]

    network = nn.Sequential(
        *(*block(7, 80, 3), *block(80, 160, 2), *block(160, 240, 2), *block(240, 320, 2)),
        *(nn.Dropout(0.05), *block(320, 400, 2), nn.Flatten()),
        *(nn.Dropout(0.1), nn.Linear(1600, 480), nn.ReLU(), nn.Dropout(0.3), nn.Linear(480, 512), nn.ReLU()),
        *(nn.Dropout(0.2), nn.Linear(512, CLASSES)),
    ).to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters())
    maps = torch.randn(batch_size, 7, 96, 96).contiguous(memory_format=torch.channels_last)
    labels = torch.randint(CLASSES, (batch_size,))
    times = []
    for _ in range(WARM_UP + steps):
        started = time.perf_counter()
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(maps), labels).backward()
        optimiser.step()
        times.append(time.perf_counter() - started)
    return batch_size / float(np.median(times[WARM_UP:])), sum(each.numel() for each in network.parameters())


def sampler_seconds(config: ConfigDict, steps: int = 2000) -> float:
    """One step's draw and quota update."""
    size = config.train.batch_size
    sampler = Sampler(config.sampler, SAMPLER_SAMPLES, CLASSES, size, steps, seed=0)
    confidences = np.random.default_rng(0).beta(0.5, 0.1, (steps, size))
    started = time.perf_counter()
    for p in confidences:
        sampler.feedback(p, np.maximum(0.8 - 2 * p, 0))
    return (time.perf_counter() - started) / steps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", default="", help="CASIA ink of 3,755 classes (default: synthetic writers)")
    parser.add_argument("--steps", type=int, default=60, help="timed steps; PyTorch takes a fifth as many")
    arguments = parser.parse_args()
    cache_compilations()
    with tempfile.NamedTemporaryFile("w", suffix=".json", encoding="utf-8") as test:
        test.write('{"label": "啊", "strokes": [[[0, 0], [1, 1]]]}')  # Testing is not timed, so one sample will do.
        test.flush()
        data = {"train": arguments.data, "test": test.name, "classes": CLASSES, "synthetic": {"train_writers": 3}}
        run = {"steps": WARM_UP + arguments.steps, "log_every": WARM_UP, "evaluations": 0}
        config = hccr_jax.load_config("dropsample:C", {"data": data, "train": run})
        ours, parameters = our_loop(config)
    theirs, their_parameters = pytorch_loop(config.train.batch_size, max(arguments.steps // 5, 1))
    if parameters != their_parameters:
        sys.exit(f"The two networks differ: {parameters:,} and {their_parameters:,} parameters.")
    sampling = sampler_seconds(config)
    share = sampling * ours / config.train.batch_size

    print(f"Net C, {parameters:,} parameters, batch {config.train.batch_size}, {arguments.data or 'synthetic ink'}")
    print(f"hccr_jax, whole loop:   {ours:.0f} samples/s")
    print(f"PyTorch, dense float32: {theirs:.0f} samples/s ({torch.__version__}, {torch.get_num_threads()} threads)")
    print(f"Ratio: {ours / theirs:.2f} (target: at least {LEAST_SPEED_UP})")
    print(
        f"Sampler at {SAMPLER_SAMPLES:,} samples: {1e3 * sampling:.2f} ms, "
        f"{share:.2%} of a step (target: under {MOST_SAMPLER_SHARE:.0%})"
    )
    return int(ours / theirs < LEAST_SPEED_UP or share >= MOST_SAMPLER_SHARE)


if __name__ == "__main__":
    sys.exit(main())
