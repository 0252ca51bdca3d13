"""Simulated writers of hanzi, who write as people do with a pen, a finger or a mouse.

A writer writes all characters at once. Points are complex numbers, x + iy, with y pointing down.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Complex, Int

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.synthesis import anatomy
from hccr_jax.data.synthesis.forms import Forms
from hccr_jax.data.synthesis.haste import Haste, hurried
from hccr_jax.data.templates import template_strokes
from hccr_jax.ink.geometry import Strokes
from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.ragged import ranges, spread, starts_of
from hccr_jax.ink.simplification import importance
from hccr_jax.progress import with_progress

Points = Complex[np.ndarray, " points"]
Sizes = Int[np.ndarray, " groups"]

_KINDS = ("pen", "corners", "running", "cursive", "finger", "running", "cursive", "cursive")
# The forms that each kind of writer takes in place of the templates' components, and the chance of each.
_FORMS = {"running": ("running.txt", 0.2), "cursive": ("running.txt", 0.45), "finger": ("beginner.txt", 0.4)}
_SHARING = 24  # Among so many writers in a row, those of one kind take the same forms.
_TEMPLATE_RISE = 0.1  # The templates' level strokes climb by about this much.


@dataclasses.dataclass(frozen=True)
class CasualStyle:
    """One writer's habits. Lengths are in character sizes."""

    sloppiness: float  # Scales every random departure from the template.
    tolerance: float  # Bends smaller than this are drawn straight.
    squareness: float  # How far lines that are nearly level or upright are made so.
    evenness: float  # How far small components grow, and large ones shrink.
    openness: float  # How far the templates' tight centre widens, at the cost of their long outer strokes.
    closing: float  # How far strokes go on to those that they meet. Over 1, they cross them.
    hookless: float  # The chance of leaving a hook out.
    reordering: float  # The chance that a stroke comes out of turn.
    joining: float  # The chance of keeping the pen down on the way to a near stroke.
    rounding: float  # How far from a corner the pen starts to turn. With 0, a stroke is its corner points alone.
    tremor: float
    slant: float
    rise: float
    aspect: float
    contrast: float  # How far long strokes grow, and short ones shrink.
    sweep: float  # How much longer every stroke grows, and its hook three times as much.
    crowding: float  # How far a character's components move into each other.
    omission: float  # The chance of leaving out a short stroke of a crowded character.
    haste: Haste | None  # Without it, the pen reaches every point that it aims at.

    @classmethod
    def draw(cls, writer: int, rng: np.random.Generator) -> "CasualStyle":
        """A random style. Writers take turns to be of each kind, so that a few of them already differ."""
        kind = _KINDS[writer % len(_KINDS)]
        if kind in ("running", "cursive"):
            return cls._quick(rng.uniform(0, 0.6) if kind == "running" else rng.uniform(0.5, 1.1), rng)
        ruled = kind != "pen"
        joining = {"pen": 0.12, "corners": 0.0, "finger": 0.05}[kind]
        return cls(
            sloppiness=rng.uniform(1.1, 1.7) if kind == "finger" else rng.uniform(0.75, 1.5),
            tolerance=rng.uniform(0.025, 0.06) if ruled else rng.uniform(0.012, 0.035),
            squareness=rng.uniform(0.4, 1) if ruled else rng.uniform(0, 0.5),
            evenness=rng.uniform(0, 0.25),
            openness=rng.uniform(0.1, 0.8) if ruled else rng.uniform(-0.1, 0.5),
            closing=rng.uniform(0.6, 1.2) if ruled else rng.uniform(0, 1.2),
            hookless=rng.uniform(0.05, 0.55),
            reordering=rng.uniform(0, 0.05),
            joining=joining * rng.uniform(0.6, 1.3),
            rounding=0 if kind == "corners" else rng.uniform(0.01, 0.05),
            tremor=rng.uniform(0.002, 0.006) if kind == "finger" else 0.001,
            slant=rng.normal(0, 0.04) if ruled else rng.normal(0.03, 0.09),
            rise=rng.normal(0, 0.035) if ruled else rng.normal(0.08, 0.07),
            aspect=rng.lognormal(0 if ruled else -0.06, 0.12),
            contrast=rng.uniform(-0.12, 0.08),
            sweep=0,
            crowding=rng.uniform(-0.1, 0.1),
            omission=0,
            haste=None,
        )

    @classmethod
    def _quick(cls, speed: float, rng: np.random.Generator) -> "CasualStyle":
        """A random style of a practised hand. `speed` is 0 for a careful one, and 1 for a scrawl."""
        return cls(
            sloppiness=rng.uniform(0.9, 1.7),
            tolerance=rng.uniform(0.02, 0.06),
            squareness=rng.uniform(0, 0.25),
            evenness=rng.uniform(0, 0.35),
            openness=rng.uniform(-0.4, 0.5),
            closing=rng.uniform(-0.3, 1.2),
            hookless=rng.uniform(0.05, 0.5),
            reordering=rng.uniform(0.005, 0.055),
            joining=0.25 + speed * rng.uniform(1, 3.8),
            rounding=0,
            tremor=0.001,
            slant=rng.normal(0.04, 0.1),
            rise=rng.normal(0.22 + 0.16 * speed, 0.12),
            aspect=rng.lognormal(-0.12, 0.15),
            contrast=rng.uniform(-0.14, 0.1),
            sweep=rng.uniform(-0.04, 0.15),
            crowding=rng.uniform(-0.14, 0.12),
            omission=0.12 * speed * rng.random(),
            haste=Haste.draw(speed, rng),
        )


def casual_chunks(characters: Sequence[str], writers: int, seed: int) -> Iterator[Chunk]:
    """Each writer's samples: one of each character, which must have a hanzi template."""
    plain = anatomy.without_brush_entries(template_strokes(characters))
    forms = functools.cache(lambda file: Forms(plain, file))

    @functools.lru_cache(len(_FORMS) + 1)
    def copybook(kind: str | None, number: int) -> _Copybook:
        if kind is None:
            return _Copybook(plain)
        file, chance = _FORMS[kind]
        return _Copybook(forms(file).drawn(chance, np.random.default_rng([seed, 10, _KINDS.index(kind), number])))

    for writer in with_progress(range(writers), "Simulating", writers, "writer"):
        rng, name = np.random.default_rng([seed, 4, writer]), f"casual-{writer}"
        kind = _KINDS[writer % len(_KINDS)]
        book = copybook(kind, writer // _SHARING) if kind in _FORMS else copybook(None, 0)
        xy, opens, lengths = book.write(CasualStyle.draw(writer, rng), rng)
        points = pack_points(np.column_stack([xy.real, xy.imag]), opens, lengths)
        yield Chunk(name, points, lengths, characters, [name] * len(lengths), np.arange(len(lengths)))


class _Copybook:
    """The templates, with what every writer needs to know of them."""

    def __init__(self, strokes: Strokes) -> None:
        self.strokes = strokes
        self.importance = importance(strokes)
        self.hook_roots = anatomy.hook_roots(strokes, self.importance)
        self.is_dot = strokes.extents < anatomy.DOT
        self.gaps = (anatomy.gaps(strokes) @ (1, 1j)).astype(np.complex64)
        self.halves = anatomy.split_components(strokes, strokes.counts)
        self.components = anatomy.split_components(strokes, self.halves)
        x, y = strokes.xy.T
        self.xy = (x - 0.5 + 1j * (y - 0.5 + _TEMPLATE_RISE * (x - 0.5))).astype(np.complex64)
        self.crosses_next = anatomy.crosses_next(strokes)

    def write(self, style: CasualStyle, rng: np.random.Generator) -> tuple[Points, Bool[np.ndarray, " points"], Sizes]:
        """Every character's points, which of them open a stroke, and how many each character has."""
        xy, sizes = self._skeletons(style, rng)
        xy = self._vary_strokes(_squared(xy, sizes, style.squareness), sizes, style, rng)
        for groups, amount in ((self.components, 0.9), (self.halves, 1.1)):
            group_sizes = np.add.reduceat(sizes, starts_of(groups))
            xy = _vary_groups(xy, group_sizes, amount * style.sloppiness, style.evenness / 2, style.crowding / 2, rng)
        lengths = np.add.reduceat(sizes, self.strokes.first_stroke)
        xy = _vary_characters(xy, lengths, style, rng)

        order = self._stroke_order(style, rng)
        order = order[~self._omitted(style, rng)[order]]
        xy, sizes, owners = xy[ranges(starts_of(sizes)[order], sizes[order])], sizes[order], self.strokes.owner[order]
        lengths, opens = np.bincount(owners, sizes).astype(int), self._pen_lifts(xy, sizes, order, style, rng)
        if style.haste:
            return hurried(xy, np.bincount(starts_of(sizes), minlength=len(xy)) > 0, opens, lengths, style.haste, rng)
        if style.rounding:
            xy, opens, lengths = _rounded(xy, opens, lengths, style, rng)
            xy += style.tremor * _noise(len(xy), rng)
        return xy, opens, lengths

    def _skeletons(self, style: CasualStyle, rng: np.random.Generator) -> tuple[Points, Sizes]:
        """The points that the writer aims at, with hooks left out, shortened or drawn out."""
        strokes, count = self.strokes, len(self.strokes.sizes)
        tolerance = style.tolerance * rng.lognormal(0, 0.3, count)
        is_bent = np.add.reduceat((self.importance > 1.5 * anatomy.CORNER).astype(int), strokes.first_point) > 2
        kept = self.importance > spread(np.where(is_bent, np.minimum(tolerance, 0.04), tolerance), strokes.sizes)
        kept[self.hook_roots] = True
        hook_sizes = strokes.last_point - self.hook_roots
        hooks, roots = ranges(self.hook_roots + 1, hook_sizes), spread(self.xy[self.hook_roots], hook_sizes)
        xy = self.xy + style.closing * self.gaps
        growth = np.exp(2 * style.sweep + (0.33 + style.sweep) * _noise(count, rng))
        xy[hooks] = roots + (xy[hooks] - roots) * spread(growth, hook_sizes)
        kept[hooks] &= spread(rng.random(count) > style.hookless, hook_sizes)
        return xy[kept], np.add.reduceat(kept.astype(int), strokes.first_point)

    def _vary_strokes(self, xy: Points, sizes: Sizes, style: CasualStyle, rng: np.random.Generator) -> Points:
        """Shifts, turns and stretches each stroke, dots most of all. Crowded characters leave less room to stray."""
        count, centres = len(sizes), spread(_means(xy, sizes), sizes)
        room = (style.sloppiness * np.clip(9 / self.strokes.counts, 0.5, 2) ** 0.5)[self.strokes.owner]
        change = _noise(count, rng) * room
        change = np.where(
            self.is_dot, 0.22 * change.real + 0.26j * change.imag, 0.085 * change.real + 0.04j * change.imag
        )
        change += style.sweep + style.contrast * np.log(self.strokes.extents / 0.35 + 0.1)
        moved = (xy - centres) * spread(np.exp(change).astype(np.complex64), sizes) + centres
        shifts = spread((0.01 * room * _noise(count, rng)).astype(np.complex64), sizes)
        return moved + shifts + np.float32(0.005 * style.sloppiness) * _noise(len(xy), rng)

    def _stroke_order(self, style: CasualStyle, rng: np.random.Generator) -> Int[np.ndarray, " strokes"]:
        """The order of writing. A stroke may move within its component, and crossing strokes or halves may swap."""
        strokes, count = self.strokes, len(self.strokes.sizes)
        turn = np.arange(count, dtype=float)
        swapped = self.crosses_next & (rng.random(count) < 4 * style.reordering)
        turn += swapped * rng.choice([1.5, 1.5, 2.5], count) - np.roll(swapped, 1) * rng.choice([0, 0, 2.5], count)
        turn += (rng.random(count) < style.reordering) * rng.choice([-2.5, -1.5, 1.5, 2.5, 9], count)
        first = spread(starts_of(self.components), self.components)
        turn = np.clip(turn, first - 0.25, first + spread(self.components, self.components) - 0.75)
        is_first = np.isin(starts_of(self.halves), strokes.first_stroke)
        turn += 100 * spread(is_first & (rng.random(len(is_first)) < style.reordering), self.halves)
        return np.argsort(turn + 200 * strokes.owner, kind="stable")

    def _omitted(self, style: CasualStyle, rng: np.random.Generator) -> Bool[np.ndarray, " strokes"]:
        """Which strokes are left out: short ones that open no component, and the more in a crowded character."""
        strokes = self.strokes
        chance = style.omission * np.clip((strokes.counts - 5) / 6, 0, 2)[strokes.owner] * (strokes.extents < 0.3)
        chance[starts_of(self.components)] = 0
        return rng.random(len(chance)) < chance

    def _pen_lifts(
        self, xy: Points, sizes: Sizes, order: Sizes, style: CasualStyle, rng: np.random.Generator
    ) -> Bool[np.ndarray, " points"]:
        """Which points open a stroke. The pen stays down more often over a short gap, and within a component."""
        starts, owners = starts_of(sizes), self.strokes.owner[order]
        joining = style.joining * rng.lognormal(0, 0.3, len(self.strokes.counts))[owners]
        chance = joining * np.clip(1.25 - 1.7 * np.abs(xy[starts] - xy[starts - 1]), 0.2 if style.haste else 0.05, 1)
        halves = spread(np.arange(len(self.halves)), self.halves)[order]
        chance *= np.where(np.diff(halves, prepend=-1), 0.5, 1) * (np.diff(owners, prepend=-1) == 0)
        return np.bincount(starts[rng.random(len(starts)) >= chance], minlength=len(xy)) > 0


def _noise(count: int, rng: np.random.Generator) -> Points:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64)


def _means(xy: np.ndarray, sizes: Sizes) -> np.ndarray:
    return np.add.reduceat(xy, starts_of(sizes)) / sizes.astype(np.float32)


def _squared(xy: Points, sizes: Sizes, squareness: float) -> Points:
    """Turns lines towards the axis that they nearly follow."""
    moves = np.diff(xy, prepend=xy[:1])
    across, down = np.abs(moves.real), np.abs(moves.imag)
    change = -squareness * (moves.real * (across < 0.27 * down) + 1j * moves.imag * (down < 0.2 * across))
    change[starts_of(sizes)] = 0
    change = np.cumsum(change, dtype=complex)
    return xy + (change - spread(_means(change, sizes), sizes)).astype(np.complex64)


def _vary_groups(
    xy: Points, sizes: Sizes, amount: float, evenness: float, crowding: float, rng: np.random.Generator
) -> Points:
    """Shifts, scales and turns each component as a whole."""
    centres = _means(xy, sizes)
    xy = xy - spread(centres, sizes)
    extent = np.sqrt(_means(np.abs(xy) ** 2, sizes)) + 0.02
    stretch, shift, turn = (amount * _noise(len(sizes), rng) for _ in range(3))
    scale = np.exp(0.04 * turn.real + 0.03j * turn.imag) * (0.25 / extent) ** evenness
    xy = xy.real * spread(np.exp(0.07 * stretch.real), sizes) + 1j * xy.imag * spread(
        np.exp(0.07 * stretch.imag), sizes
    )
    return xy * spread(scale, sizes) + spread(centres * (1 + evenness - crowding) + 0.016 * shift, sizes)


def _vary_characters(xy: Points, lengths: Sizes, style: CasualStyle, rng: np.random.Generator) -> Points:
    """Swells one side of each character, tapers it, and gives it the writer's slant and proportions."""
    a, b, c, d, e, f, g = spread(style.sloppiness * rng.standard_normal((len(lengths), 7), np.float32), lengths).T
    x, y = (axis / (1 + 4 * axis**2) ** (0.47 * style.openness) for axis in (xy.real, xy.imag))
    x, y = x * (1 + 0.15 * a * x + 0.1 * b * y), y * (1 + 0.15 * c * y + 0.1 * d * x)
    return style.aspect * (1 + 0.06 * e) * x - (style.slant + 0.04 * f) * y + 1j * (y - (style.rise + 0.035 * g) * x)


def _rounded(
    xy: Points, opens: Bool[np.ndarray, " points"], lengths: Sizes, style: CasualStyle, rng: np.random.Generator
) -> tuple[Points, Bool[np.ndarray, " points"], Sizes]:
    """Cuts each corner with a curve, and bows each line a little. A point becomes itself and two on the next line."""
    goes_on = ~np.roll(opens, -1)
    line = (np.roll(xy, -1) - xy) * goes_on
    length = np.abs(line) + 1e-6
    share = np.minimum(style.rounding / length, 0.36)
    bow = 0.03j * style.sloppiness * line * rng.standard_normal(len(xy), np.float32)
    leaves, arrives = xy + share * line + bow, xy + (1 - share) * line + bow * (share > 0.2)
    apex = np.where(goes_on & ~opens, (2 * xy + leaves + np.roll(arrives, 1)) / 4, xy)
    kept = np.column_stack([np.ones(len(xy), bool), goes_on & (length > 0.05), goes_on & (length > 0.1)])
    new_opens = np.column_stack([opens, np.zeros((len(xy), 2), bool)])
    new_lengths = np.add.reduceat(kept.ravel().astype(int), 3 * starts_of(lengths))
    return np.column_stack([apex, leaves, arrives])[kept], new_opens[kept], new_lengths
