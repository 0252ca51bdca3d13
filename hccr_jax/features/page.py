"""A picture as the finder's network sees it. This module does not import JAX, and serves its arrays and NumPy's."""

from typing import Any

from jaxtyping import ArrayLike, Float

PAGE_CHANNELS = 4

_LEAST_CONTRAST = 0.1  # Keeps the grain of blank paper from being amplified into marks.


def page_features(colours: Float[ArrayLike, "3 height width"], inside: Float[ArrayLike, "1 height width"]) -> Any:
    """Each pixel's contrast with the mean colour, as a share of the greatest, and then `inside`, which is 1 or 0."""
    planes: Any = colours
    mask: Any = inside
    contrast = mask * ((planes * mask).sum(axis=(1, 2), keepdims=True) / mask.sum() - planes)
    return planes.__array_namespace__().concat([contrast / (abs(contrast).max() + _LEAST_CONTRAST), mask])
