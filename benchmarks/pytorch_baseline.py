"""A network's dense PyTorch baseline, its training speed, and the speed of the machine itself."""

import time

import jax.numpy as jnp
import numpy as np
import torch

from hccr_jax.models.architecture import Architecture
from hccr_jax.models.notation import Convolution, Dropout, FullyConnected, MaxPool, StochasticPool

WARM_UP = 2

# On a GPU: the quickest convolutions, and TensorFloat-32 products as in JAX.
torch.backends.cudnn.benchmark = True
torch.backends.cuda.matmul.allow_tf32 = True


def baseline(architecture: Architecture) -> torch.nn.Module:
    """Like ours, it pools before the activation."""
    nn, modules = torch.nn, []
    for at, layer in enumerate(architecture.layers):
        before, after = architecture.shapes[at : at + 2]
        match layer:
            case Convolution(channels, kernel):
                modules.append(nn.Conv2d(before[-1], channels, kernel, padding=layer.pad))
            case MaxPool(size):
                modules.append(nn.MaxPool2d(size))
            case StochasticPool():
                modules.append(nn.FractionalMaxPool2d(2, output_size=after[0]))
            case FullyConnected(units):
                modules += [nn.Flatten(), nn.Linear(int(np.prod(before)), units)]
            case Dropout(rate):
                modules.append(nn.Dropout(rate * architecture.dropout_scale))
            case _:
                raise ValueError(f"{layer} has no PyTorch form.")
        if at in architecture.activations:
            modules.append(nn.LeakyReLU(architecture.leak) if architecture.leak else nn.ReLU())
    network = nn.Sequential(*modules, nn.Flatten(), nn.Linear(architecture.hidden, architecture.classes))
    return network.to(memory_format=torch.channels_last)


def baseline_speed(
    network: torch.nn.Module, shape: tuple[int, ...], batch_size: int, steps: int, bfloat16: bool
) -> float:
    """Samples a second under AdamW, from the median step, with the input ready in memory."""
    optimiser = torch.optim.AdamW(network.parameters(), fused=True)
    device = next(network.parameters()).device
    maps = torch.randn(batch_size, *shape, device=device).permute(0, 3, 1, 2)
    labels = torch.arange(batch_size, device=device) % 2
    times = []
    for _ in range(WARM_UP + steps):
        started = time.perf_counter()
        optimiser.zero_grad()
        with torch.autocast(device.type, torch.bfloat16, enabled=bfloat16):
            loss = torch.nn.functional.cross_entropy(network(maps), labels)
        loss.backward()
        optimiser.step()
        loss.item()  # Waits for a GPU.
        times.append(time.perf_counter() - started)
    return batch_size / float(np.median(times[WARM_UP:]))


def product_rate(side: int = 2048) -> float:
    """Floating-point operations a second in a large float32 product: the best of PyTorch's, NumPy's and JAX's tries."""
    times = []
    for matrix in 5 * [torch.ones(side, side)] + 5 * [np.ones((side, side), np.float32)] + 5 * [jnp.ones((side, side))]:
        started = time.perf_counter()
        np.asarray(matrix @ matrix)
        times.append(time.perf_counter() - started)
    return 2 * side**3 / min(times)
