"""A picture as the finder's network sees it. This module does not import JAX, and serves its arrays and NumPy's."""

from typing import Any

PAGE_CHANNELS = 4

_LEAST_CONTRAST = 0.1  # Keeps the grain of blank paper from being amplified into marks.


def page_features(colours: Any, inside: Any) -> Any:
    """Each pixel's contrast with the mean colour, as a share of the greatest, and then `inside`, which is 1 or 0.

    The three are planes: 3, 1 and 4 x height x width.
    """
    contrast = inside * ((colours * inside).sum(axis=(1, 2), keepdims=True) / inside.sum() - colours)
    return colours.__array_namespace__().concat([contrast / (abs(contrast).max() + _LEAST_CONTRAST), inside])
