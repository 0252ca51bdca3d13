"""An image of any 8-bit mode in gray or in RGB, with its transparency flattened."""

import numpy as np
from PIL import Image

from hccr_jax.imaging.canvas import Gray


def gray_levels(image: Image.Image) -> Gray:
    """The image in gray. Where it is partly transparent, what is opaque is either the ink or a sheet with ink on it."""
    if not image.has_transparency_data:
        return np.asarray(image.convert("L"))
    image = image.convert("LA" if image.mode == "La" else "RGBA")
    gray, alpha = np.asarray(image.convert("L")), np.asarray(image.getchannel("A"))
    if alpha.min() == alpha.max():
        return gray
    opaque = alpha > alpha.max() // 2
    seen, box = gray[opaque], opaque.any(axis=0).sum() * opaque.any(axis=1).sum()
    if np.ptp(seen) > 32 and len(seen) > 0.7 * box:
        return np.where(opaque, gray, np.uint8(np.median(seen)))
    return 255 - alpha


def colour_image(image: Image.Image) -> Image.Image:
    """The image in RGB. What is transparent becomes white if there is dark ink, and otherwise black."""
    if not image.has_transparency_data:
        return image.convert("RGB")
    image = (image.convert("LA") if image.mode == "La" else image).convert("RGBA")
    alpha = np.asarray(image.getchannel("A"))
    if alpha.min() == alpha.max():
        return image.convert("RGB")
    seen = np.asarray(image.convert("L"))[alpha > alpha.max() // 2]
    ground = "white" if np.percentile(seen, 5) < 140 else "black"
    return Image.alpha_composite(Image.new("RGBA", image.size, ground), image).convert("RGB")
