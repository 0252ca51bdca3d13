"""The share of zeros in directMap's features, beside the paper's, and what it depends on.

    python benchmarks/sparsity.py INK IMAGES

Our maps share each piece of ink among four cells. The second figure gives it whole to the nearest cell.
"""

import argparse
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

from hccr_jax import load_config, load_dataset
from hccr_jax.features import gradients, ink_maps
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.kernels.splat import splat

SAMPLES = 1000
PAPER = {"online": 0.9241, "offline": 0.7901}


def splat_to_nearest(points: jax.Array, values: jax.Array, grid: int, blur: float) -> jax.Array:
    return splat(jnp.floor(points) + 0.5, values, grid, blur)


def maps_of(preset: str, data: str) -> np.ndarray:
    jax.clear_caches()
    featuriser, dataset = Featuriser.from_config(load_config(f"directmap:{preset}")), load_dataset(data)
    ids = np.random.default_rng(0).integers(len(dataset), size=SAMPLES)
    return np.asarray(featuriser(dataset.batch(ids, featuriser.points)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("online", metavar="INK")
    parser.add_argument("offline", metavar="IMAGES")
    for preset, data in vars(parser.parse_args()).items():
        shared = maps_of(preset, data)
        with mock.patch.object(ink_maps if preset == "online" else gradients, "splat", splat_to_nearest):
            nearest = maps_of(preset, data)
        ours = f"{np.mean(shared == 0):.1%} shared, {np.mean(nearest == 0):.1%} to the nearest cell"
        print(f"{preset}: {ours} (paper: {PAPER[preset]:.1%})")


if __name__ == "__main__":
    main()
