"""Cluttered images of characters, as photos, forms and screenshots show them, each with the mask of its own ink."""

import io
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageChops, ImageFilter

from hccr_jax.data.synthesis.glyphs import narrowed, widened, worn
from hccr_jax.data.synthesis.stationery import STATIONERY, Box, Colour, Sheet, mixed
from hccr_jax.errors import HccrError, suggestion

# The chance of each in `random_clutter`, beside at most two kinds of stationery.
EFFECTS = {
    "neighbours": 0.3,
    "shadow": 0.3,
    "colour": 0.7,
    "dark_ground": 0.08,
    "transparent": 0.03,
    "faint": 0.12,
    "worn": 0.2,
    "thick": 0.12,
    "thin": 0.05,
    "tilt": 0.25,
    "low_resolution": 0.4,
    "noise": 0.5,
    "jpeg": 0.5,
}
CLUTTER = (*STATIONERY, *EFFECTS)

_PEN_COLOURS = [(20, 20, 25), (20, 20, 25), (60, 60, 65), (25, 35, 130), (50, 40, 150), (20, 100, 180), (200, 30, 40)]
_MOST_TILT = 15  # Degrees.


class Scene(NamedTuple):
    image: Image.Image  # RGB, or RGBA on a transparent ground.
    mask: Image.Image  # 255 where the character's own ink lies.


def random_clutter(rng: np.random.Generator) -> set[str]:
    """A random set of names from `CLUTTER`. One set in six is that of a clean scan."""
    if rng.random() < 1 / 6:
        return {name for name in ("dark_ground", "worn", "thick", "thin") if rng.random() < 0.2}
    kinds = [*STATIONERY, *["form"] * 7, *["mizige", "seal", "squared"] * 2, "tianzige"]
    printed = rng.choice(kinds, rng.choice([0, 1, 1, 1, 1, 2]), replace=False)
    names = {*printed.tolist(), *(name for name, chance in EFFECTS.items() if rng.random() < chance)}
    return names | ({"neighbours", "colour"} if "form" in names and rng.random() < 0.65 else set())


def cluttered(
    glyph: Image.Image | None,
    clutter: Collection[str],
    rng: np.random.Generator,
    neighbours: Sequence[Image.Image] = (),
    side: int = 128,
) -> Scene:
    """Puts a character in a scene.

    Args:
        glyph: The character's mask, from `glyphs.py`. None leaves the cell empty.
        clutter: Names from `CLUTTER`. With none, the image is like a clean scan.
        rng: Decides every size, place and colour.
        neighbours: Other glyphs, of which "neighbours" shows parts at the edges.
        side: The image's longer side, unless it has "low_resolution".
    """
    for name in sorted({*clutter} - {*CLUTTER}):
        raise HccrError(f"There is no clutter {name!r}. {suggestion(name, CLUTTER)}")
    if glyph is not None:
        glyph = widened(glyph, int(rng.choice([4, 4, 6, 10])) * ("thick" in clutter))
        if "thin" in clutter:
            glyph = narrowed(glyph)
        if "tilt" in clutter:
            glyph = glyph.rotate(rng.uniform(-1, 1) * _MOST_TILT, Image.Resampling.BILINEAR, expand=True)
            glyph = glyph.crop(glyph.getbbox())
    size, place = _layout(glyph.size if glyph else (1, 1), clutter, side, rng)
    paper, ink = _colours(clutter, rng)
    sheet = Sheet(Image.new("RGB", size, paper), paper, ink, place, rng)
    for name, draw in STATIONERY.items():
        if name in clutter:
            draw(sheet)
    if "tilt" in clutter and {*clutter} & {*STATIONERY}:
        sheet.image = sheet.image.rotate(rng.normal(0, 3), Image.Resampling.BILINEAR, fillcolor=paper)

    mask = Image.new("L", size)
    if glyph is not None:
        _stamp(mask, glyph, place)
    written = _with_neighbours(mask, place, neighbours, rng) if "neighbours" in clutter and neighbours else mask
    sheet.image.paste(ink, mask=worn(written, rng) if "worn" in clutter else written)
    if "transparent" in clutter:
        marks = ImageChops.difference(sheet.image, Image.new("RGB", size, paper)).convert("L")
        sheet.image.putalpha(marks.point(lambda level: min(12 * level, 255)))
        return Scene(sheet.image, mask)
    return _photographed(Scene(sheet.image, mask), clutter, rng)


def _layout(
    glyph: tuple[int, int], clutter: Collection[str], side: int, rng: np.random.Generator
) -> tuple[tuple[int, int], Box]:
    """The image's size, and the character's box in it."""
    shape = np.array(glyph) * np.exp(rng.normal(0, 0.06, 2))
    shape /= shape.max()
    if "form" in clutter or "neighbours" in clutter:  # Cut from a line, close to the character on either side.
        frame = np.array([max(shape[0], 0.5) * rng.uniform(1, 1.55), rng.uniform(1.05, 2.4)])
    elif {"margin", "chrome"} & {*clutter}:
        frame = rng.uniform(1.3, 2.8) * np.exp(rng.normal(0, 0.1, 2))
    elif {*clutter} & {*STATIONERY}:
        frame = rng.uniform(1.1, 2) * np.exp(rng.normal(0, 0.04, 2))
    else:
        frame = [shape, np.ones(2), np.full(2, 1.1), rng.uniform(1, 1.5, 2), rng.uniform(1, 3, 2)][rng.integers(5)]
    careless = {"form", "neighbours"} <= {*clutter} and rng.random() < 0.35
    if loose := careless and rng.random() < 0.45:  # The crop has room for much of a neighbour, on one side.
        frame = np.array([shape[0] + rng.uniform(0.45, 0.95), rng.uniform(1.3, 3)])
    frame = np.maximum(frame, np.maximum(shape, 0.05))
    scale = side / frame.max()
    corner = (frame - shape) * np.clip(rng.normal(0.5, 0.17, 2), 0, 1) * scale
    if loose:
        corner[0] = scale * rng.choice([gap := rng.uniform(0, 0.12), frame[0] - shape[0] - gap])
    elif careless:  # Or it takes a little off one side.
        axis, cut = int(rng.random() < 0.4), rng.uniform(0, 0.15)
        corner[axis] = scale * rng.choice([-cut * shape[axis], frame[axis] - (1 - cut) * shape[axis]])
    width, height = np.rint(frame * scale).astype(int).tolist()
    return (width, height), (*corner.tolist(), *(corner + shape * scale).tolist())


def _colours(clutter: Collection[str], rng: np.random.Generator) -> tuple[Colour, Colour]:
    """The colours of the paper and the ink."""
    paper, ink = np.full(3, 255.0), np.full(3, rng.uniform(0, 70))
    if "colour" in clutter:
        paper = 255 - rng.uniform(0, 11.5) ** 2 + rng.normal(0, rng.choice([4, 12, 25]), 3)
        ink = (rng.choice(_PEN_COLOURS) + rng.normal(0, 14, 3)) * min(paper.mean() / 230, 1)
    if "dark_ground" in clutter:
        paper, ink = (255 - paper) / 2, 255 - ink / 2
    ground = mixed((0, 0, 0), tuple(paper), 1)
    return ground, mixed(ground, tuple(ink), rng.uniform(0.16, 0.45) if "faint" in clutter else 1)


def _stamp(mask: Image.Image, glyph: Image.Image, place: Box) -> None:
    left, top, right, bottom = map(round, place)
    mask.paste(255, (left, top), glyph.resize((max(right - left, 1), max(bottom - top, 1)), Image.Resampling.BILINEAR))


def _with_neighbours(
    mask: Image.Image, place: Box, neighbours: Sequence[Image.Image], rng: np.random.Generator
) -> Image.Image:
    """The mask with neighbours that its edges cut off. About half of each shows at most, or more in a loose crop."""
    written, size = mask.copy(), max(place[2] - place[0], place[3] - place[1])
    irregularity = rng.choice([0.1, 1, 1])  # In one scene in three, sizes and places are as even as in print.
    for axis, way, chance in ((0, -1, 0.55), (0, 1, 0.55), (1, -1, 0.3), (1, 1, 0.2)):
        if rng.random() < chance:
            glyph = neighbours[int(rng.integers(len(neighbours)))]
            shape = np.array(glyph.size) * (size * (1 + irregularity * rng.uniform(-0.2, 0.15)) / max(glyph.size))
            corner = (np.add(place[:2], place[2:]) - shape) / 2 + rng.normal(0, 0.06 * size * irregularity, 2)
            gap, shown = size * rng.uniform(0.15, 0.5) ** 2, shape[axis] * rng.uniform(0.25, 0.6)
            if axis == 0 and min(place[0], mask.width - place[2]) < 0.12 * size:  # The crop is off centre.
                shown += 0.25 * shape[axis]
            if way < 0:
                corner[axis] = min(place[axis] - gap, shown) - shape[axis]
            else:
                corner[axis] = max(place[axis + 2] + gap, mask.size[axis] - shown)
            _stamp(written, glyph, (*corner, *(corner + shape)))
    return written


def _photographed(scene: Scene, clutter: Collection[str], rng: np.random.Generator) -> Scene:
    image, mask = scene
    if "shadow" in clutter:
        image = ImageChops.multiply(image, _lighting(image.size, rng).convert("RGB"))
    if "low_resolution" in clutter:
        scale = rng.uniform(44, 80) / max(image.size)
        size = max(round(image.width * scale), 4), max(round(image.height * scale), 4)
        image = image.filter(ImageFilter.GaussianBlur(rng.uniform(0, 0.45) / scale))
        image, mask = image.resize(size, Image.Resampling.BILINEAR), mask.resize(size, Image.Resampling.BILINEAR)
    if "noise" in clutter:
        streaks = rng.standard_normal((1, image.width, 3), np.float32) * rng.uniform(0, 0.6)  # As a scanner leaves.
        grain = rng.standard_normal((image.height, image.width, 1), np.float32) + streaks
        image = Image.fromarray(np.clip(np.asarray(image) + grain * rng.uniform(1, 7), 0, 255).astype(np.uint8))
    if "jpeg" in clutter:
        image.save(file := io.BytesIO(), "JPEG", quality=int(rng.integers(30, 90)))
        image = Image.open(file).convert("RGB")
    return Scene(image, mask)


def _lighting(size: tuple[int, int], rng: np.random.Generator) -> Image.Image:
    """Uneven light, and a shadow with a straight edge, soft or sharp."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, 32)] * 2)
    angle, sharpness = rng.uniform(0, 2 * np.pi), np.exp(rng.uniform(0, 3))
    shadow = np.tanh(sharpness * (np.cos(angle) * x + np.sin(angle) * y - rng.uniform(-0.6, 0.8))) / 2 + 0.5
    light = (1 - rng.uniform(0.1, 0.5) * shadow) * (1 - rng.uniform(0, 0.12) * (x * x + y * y))
    return Image.fromarray((255 * light).astype(np.uint8)).resize(size, Image.Resampling.BILINEAR)
