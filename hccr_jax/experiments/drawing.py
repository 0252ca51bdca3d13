"""Draws the features of one character."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from ml_collections import ConfigDict

from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.viewing import viewable_maps


def plot_feature_maps(config: ConfigDict, ink: Any, columns: int = 8) -> Figure:
    """One character's channels as the network sees them, from ink or an image. Red is positive and blue negative."""
    featuriser = Featuriser.from_config(config)
    dataset = dataset_of([ink])
    if dataset.kinds[0] not in featuriser.kinds:
        raise HccrError(
            f"The config's features are made from {' and '.join(featuriser.kinds)}, not {dataset.kinds[0]}."
        )
    maps = viewable_maps(featuriser, dataset)
    if maps.shape[:2] == (featuriser.grid, featuriser.grid):
        margin = max((len(maps) - featuriser.size) // 2 - 2, 0)
        maps = maps[margin : len(maps) - margin, margin : len(maps) - margin]

    columns = min(columns, maps.shape[-1])
    rows = math.ceil(maps.shape[-1] / columns)
    figure = Figure(figsize=(1.5 * columns, 1.65 * rows), layout="constrained")
    for channel in range(maps.shape[-1]):
        axes = figure.add_subplot(rows, columns, channel + 1, xticks=[], yticks=[])
        reach = max(np.abs(maps[..., channel]).max(), 1e-6)
        axes.imshow(maps[..., channel], cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
        axes.set_title(str(channel), fontsize=9)
    return figure
