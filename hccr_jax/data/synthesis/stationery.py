"""What is printed or shown around a character: grids, rules, seals, margins and an app's controls."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw

Colour = tuple[int, ...]
Box = tuple[float, float, float, float]

_PRINT_COLOURS = [(215, 30, 40), (215, 30, 40), (225, 90, 100), (40, 150, 80), (60, 110, 210), (20, 20, 20)]
_PRINT_COLOURS += [(20, 20, 20), (110, 110, 110), (130, 80, 60)]


@dataclasses.dataclass
class Sheet:
    """A picture in the making, with the place that its character will take."""

    image: Image.Image
    paper: Colour
    ink: Colour
    character: Box  # Left, top, right, bottom.
    rng: np.random.Generator

    @functools.cached_property
    def draw(self) -> ImageDraw.ImageDraw:
        return ImageDraw.Draw(self.image)

    @functools.cached_property
    def print_colour(self) -> Colour:
        """The colour of the print. It may be the pen's, so that only its shape tells them apart."""
        rng = self.rng
        colour = self.ink if rng.random() < 0.25 else rng.choice(_PRINT_COLOURS) + rng.normal(0, 15, 3)
        return mixed(self.paper, tuple(colour), min(rng.uniform(0.25, 1.5), 1))

    @functools.cached_property
    def weight(self) -> int:
        """The width of a printed line, in pixels."""
        return max(round(self.rng.choice([1, 1, 2, 2, 3]) * max(self.image.size) / 128), 1)

    def around(self, least: float = 0.0) -> Box:
        """A box between the character and the picture's edges. Below 0, it may cut into the character."""
        left, top, right, bottom = self.character
        width, height = self.image.size
        shares = np.clip(self.rng.uniform(0.3, 1) + self.rng.normal(0, 0.25, 4), least, 1.05)
        x, y = left * (1 - shares[0]), top * (1 - shares[1])
        far_x, far_y = right + (width - 1 - right) * shares[2], bottom + (height - 1 - bottom) * shares[3]
        return x, y, max(far_x, x + 2), max(far_y, y + 2)

    def line(self, *ends: float, dash: float = 0, weight: int = 0) -> None:
        start, stop = np.reshape(ends, (2, 2))
        pieces = max(int(np.linalg.norm(stop - start) / (dash * max(self.image.size))), 1) if dash else 1
        for at in range(pieces):
            shares = np.array([[at], [at + (0.6 if dash else 1)]]) / pieces
            self.draw.line((start + shares * (stop - start)).ravel().tolist(), self.print_colour, weight or self.weight)

    def rule(self, at: float, upright: bool = False, dash: float = 0, weight: int = 0) -> None:
        """A line right across, a little off level."""
        lean, reach = self.rng.normal(0, 0.5), max(self.image.size)
        ends = (at - lean, 0, at + lean, reach) if upright else (0, at - lean, reach, at + lean)
        self.line(*ends, dash=dash, weight=weight)

    def random_dash(self, chance: float) -> float:
        return self.rng.uniform(0.03, 0.12) if self.rng.random() < chance else 0


def mixed(first: Colour, second: Colour, share: float) -> Colour:
    return tuple(int(min(max(a + share * (b - a), 0), 255)) for a, b in zip(first, second, strict=True))


def box(sheet: Sheet) -> Box:
    """A box of its own, or one cell of a table."""
    left, top, right, bottom = cell = sheet.around(-0.3)
    weight = sheet.weight + int(sheet.rng.integers(2))
    if sheet.rng.random() < 0.6:
        sheet.draw.rectangle(cell, outline=sheet.print_colour, width=weight)
    else:
        for at, upright in ((left, True), (right, True), (top, False), (bottom, False)):
            sheet.rule(at, upright, weight=weight)
    if sheet.rng.random() < 0.2:  # The next cells' own borders.
        gap = sheet.rng.uniform(0.04, 0.12) * (right - left)
        sheet.draw.rectangle((left - gap, top - gap, right + gap, bottom + gap), None, sheet.print_colour, weight)
    return cell


def tianzige(sheet: Sheet, diagonals: bool = False) -> None:
    """The practice grid 田字格. Some have a circle or an inner box too."""
    left, top, right, bottom = cell = box(sheet)
    x, y, dash = (left + right) / 2, (top + bottom) / 2, sheet.random_dash(0.75)
    lines = [(x, top, x, bottom), (left, y, right, y), *[cell, (left, bottom, right, top)] * diagonals]
    for ends in lines:
        sheet.line(*ends, dash=dash)
    if (extra := sheet.rng.random()) < (0.4 if diagonals else 0.1):
        sheet.draw.ellipse(cell, outline=sheet.print_colour, width=sheet.weight)
    elif extra > 0.9:
        inner = ((left + x) / 2, (top + y) / 2, (right + x) / 2, (bottom + y) / 2)
        sheet.draw.rectangle(inner, outline=sheet.print_colour, width=sheet.weight)


def ruled(sheet: Sheet, squared: bool = False) -> None:
    size = max(sheet.character[3] - sheet.character[1], max(sheet.image.size) / 2)
    gap = size * (sheet.rng.uniform(0.15, 0.8) if squared else sheet.rng.uniform(0.3, 1.4))
    staff = not squared and sheet.rng.random() < 0.3  # Lines of several kinds, as for pinyin.
    for upright in (False, True) if squared else (sheet.rng.random() < 0.1,):
        for at in np.arange(sheet.rng.uniform(0, gap), max(sheet.image.size), gap / (1 + staff)):
            if not staff:
                sheet.rule(at, upright)
            elif sheet.rng.random() < 0.7:
                sheet.rule(at, upright, sheet.random_dash(0.3), sheet.weight + int(sheet.rng.integers(2)))


def underline(sheet: Sheet) -> None:
    sheet.rule(sheet.around(-0.4)[3], dash=sheet.random_dash(0.2))


def form(sheet: Sheet) -> None:
    """A row of a form: rules above and below, at times a heavy band or a divider."""
    left, top, right, bottom = sheet.around(-0.5)
    for at, upright, chance in ((top, False, 0.75), (bottom, False, 0.75), (left, True, 0.15), (right, True, 0.15)):
        if sheet.rng.random() < chance:
            sheet.rule(at, upright, weight=sheet.weight + int(sheet.rng.integers(3)))
    if sheet.rng.random() < 0.25:
        sheet.rule(top - sheet.rng.uniform(0, 8), weight=int(sheet.rng.integers(5, 14)))


def seal(sheet: Sheet) -> None:
    """Part of a red seal: a ring or a square, with angular marks inside."""
    rng, side = sheet.rng, max(sheet.image.size)
    centre, radius = rng.uniform(-0.1, 1.1, 2) * sheet.image.size, rng.uniform(0.25, 0.7) * side
    red = mixed(sheet.paper, (225, int(rng.integers(20, 70)), int(rng.integers(30, 80))), rng.uniform(0.4, 1))
    outline = sheet.draw.ellipse if rng.random() < 0.5 else sheet.draw.rectangle
    outline([*(centre - radius), *(centre + radius)], outline=red, width=2 * sheet.weight)
    for _ in range(rng.integers(4, 16)):
        moves = rng.normal(0, 0.22 * radius, (4, 1)) * np.eye(2)[[0, 1, 0, 1]]
        path = centre + rng.uniform(-0.55, 0.55, 2) * radius + moves.cumsum(axis=0)
        sheet.draw.line(path.ravel().tolist(), red, sheet.weight + 1)


def margin(sheet: Sheet, sides: int = 4, dark: bool = False) -> Box:
    """The paper ends, and something else shows: a desk, a scanner's lid, or the page around a canvas."""
    rng, (width, height) = sheet.rng, sheet.image.size
    left, top, right, bottom = canvas = sheet.around(0.15)
    level = rng.uniform(0, 70) if dark else rng.choice([rng.uniform(0, 255), rng.uniform(190, 250)])
    colour = mixed((0, 0, 0), tuple(level + rng.normal(0, rng.choice([0, 20]), 3)), 1)
    strips = [(-9, -9, left, height), (-9, -9, width, top), (right, -9, width + 9, height), (-9, bottom, width, 999)]
    for at in rng.permutation(4)[:sides]:
        x, y, far_x, far_y = strips[at]
        sheet.draw.rectangle((x, y, max(x, far_x), max(y, far_y)), colour)
    return canvas


def chrome(sheet: Sheet) -> None:
    """An app's canvas, with buttons and captions above or below it."""
    rng, (width, height) = sheet.rng, sheet.image.size
    _, top, _, bottom = canvas = margin(sheet) if rng.random() < 0.8 else sheet.around(0.15)
    if rng.random() < 0.4:
        sheet.draw.rounded_rectangle(canvas, 6, outline=sheet.print_colour, width=sheet.weight)
    for low, high in ((0, top), (bottom, height)):
        for _ in range(rng.integers(0, 4) if high - low > 6 else 0):
            tall = min((high - low) * rng.uniform(0.3, 0.8), height / 7)
            x, y = rng.uniform(0, 0.8 * width), rng.uniform(low, high - tall)
            colour = tuple(rng.integers(0, 256, 3).tolist())
            if rng.random() < 0.6:
                sheet.draw.rounded_rectangle((x, y, x + tall * rng.uniform(1, 4), y + tall), tall / 3, colour)
            if rng.random() < 0.6:
                caption = "".join(map(chr, rng.integers(48, 123, rng.integers(2, 9))))
                sheet.draw.text((x + 2, y), caption, mixed(colour, sheet.ink, rng.random()), font_size=max(tall, 5))


STATIONERY: dict[str, Callable[[Sheet], object]] = {
    "tianzige": tianzige,
    "mizige": functools.partial(tianzige, diagonals=True),
    "box": box,
    "ruled": ruled,
    "squared": functools.partial(ruled, squared=True),
    "underline": underline,
    "form": form,
    "seal": seal,
    "margin": margin,
    "dark_edge": lambda sheet: margin(sheet, int(sheet.rng.integers(1, 3)), dark=True),
    "chrome": chrome,
}
