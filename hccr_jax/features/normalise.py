"""Shape normalisation. Normalised ink lies about the origin, with its longer side of length 1."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hccr_jax.features.path import TINY, Ink

Points = Float[Array, "points 2"]

_LDPI_SIDE = 64
_DENSITY_BINS = 32
_LEAST_REACH = 0.2  # Of a bi-moment bound from the centroid, as a fraction of the box.


def normalise(method: str, points: Points, mass: Float[Array, " points"], strip_strength: float) -> Points:
    """Maps points that lie densely along the path. Those with no mass, such as pen-up moves, just follow."""
    if method == "ldpi":
        return ldpi(points, mass, strip_strength)
    if method == "density":
        return dot_density(points, mass)
    return bimoment(points, mass, strip_strength) if method == "bimoment" else points


def fit_box(ink: Ink) -> Ink:
    """Centres and scales the bounding box, keeping its aspect."""
    low, high = ink.points.min(axis=0), ink.points.max(axis=0)
    return ink._replace(points=(ink.points - (low + high)[None] / 2) / jnp.maximum((high - low).max(), TINY))


def adapted_sides(sides: Float[Array, " 2"]) -> Float[Array, " 2"]:
    """Aspect-ratio-adaptive width and height: the longer side becomes 1, the ratio r becomes sqrt(sin(r pi / 2))."""
    return jnp.sqrt(jnp.sin(sides / jnp.maximum(sides.max(), TINY) * jnp.pi / 2))


def strip_weights(at: Float[Array, " points"], centre: Float[Array, ""], strength: float) -> Float[Array, "3 points"]:
    """How much each position in [0, 1] belongs to the three soft strips of a pseudo-2D normalisation."""
    near = strength * jnp.maximum(centre - at, 0) / jnp.maximum(centre, TINY)
    far = strength * jnp.maximum(at - centre, 0) / jnp.maximum(1 - centre, TINY)
    return jnp.stack([near, 1 - near - far, far])


def line_density(drawn: Bool[Array, "height width"]) -> Float[Array, "height width"]:
    """Along each row, one over the length of the run of background. Ink and runs that reach the border count less."""
    height, width = drawn.shape
    column = jnp.arange(width)[None]
    left = jax.lax.cummax(jnp.where(drawn, column, -1), axis=1)
    right = jax.lax.cummin(jnp.where(drawn, column, width), axis=1, reverse=True)
    run = right - left - 1 + width * ((left < 0) | (right == width))
    return 1 / jnp.where(drawn, width + height, run)


def ldpi(points: Points, mass: Float[Array, " points"], strip_strength: float) -> Points:
    """Line density projection interpolation: evens out the gaps between strokes."""
    unit, span = _unit_square(points)
    x, y = unit.T
    column, row = (jnp.clip((axis * _LDPI_SIDE).astype(jnp.int32), 0, _LDPI_SIDE - 1) for axis in (x, y))
    drawn = jnp.zeros((_LDPI_SIDE, _LDPI_SIDE), bool).at[row, column].max(mass > 0)
    mapped = jnp.stack([_equalise(drawn, x, y, strip_strength), _equalise(drawn.T, y, x, strip_strength)], axis=1)
    return (mapped - 0.5) * adapted_sides(span)[None]


def _equalise(
    drawn: Bool[Array, "side side"], x: Float[Array, " points"], y: Float[Array, " points"], strength: float
) -> Float[Array, " points"]:
    """New x coordinates: a blend of the cumulative line densities of three horizontal strips."""
    edges = jnp.linspace(0, 1, len(drawn) + 1)
    centre = y.mean()
    projections = strip_weights((edges[1:] + edges[:-1]) / 2, centre, strength) @ line_density(drawn)
    cumulative = jnp.pad(jnp.cumsum(projections + TINY, axis=1), ((0, 0), (1, 0)))
    mapped = jax.vmap(lambda strip: jnp.interp(x, edges, strip / strip[-1]))(cumulative)
    return (strip_weights(y, centre, strength) * mapped).sum(axis=0)


def dot_density(points: Points, mass: Float[Array, " points"]) -> Points:
    """Along each axis, equalises the projection of the ink plus an even layer of as much again."""
    unit, span = _unit_square(points)
    edges = jnp.linspace(0, 1, _DENSITY_BINS + 1)
    # Each point is spread over one bin's width, so the result does not jump as points cross an edge.
    passed = jnp.clip((edges[:, None, None] - unit[None]) * _DENSITY_BINS + 0.5, 0, 1)
    cumulative = (passed * mass[None, :, None]).sum(axis=1) / jnp.maximum(mass.sum(), TINY)
    mapped = jax.vmap(jnp.interp, (1, None, 1), 1)(unit, edges, (cumulative + edges[:, None]) / 2)
    return (mapped - 0.5) * adapted_sides(span)[None]


def bimoment(points: Points, mass: Float[Array, " points"], strip_strength: float) -> Points:
    """Pseudo-2D bi-moment normalisation: the centroid goes to the centre, and two deviations from it to the edges."""
    unit, span = _unit_square(points)
    mass = mass / jnp.maximum(mass.sum(), TINY) + TINY / len(mass)
    mapped, sides = jax.vmap(_bimoment_axis, (0, 0, None, None))(unit.T, unit.T[::-1], mass, strip_strength)
    return (mapped * adapted_sides(sides * span)[:, None]).T


def bimoment_axes(points: Points, projections: Float[Array, "2 points"]) -> Float[Array, "2 points"]:
    """`bimoment` without strips, for a picture: the new x of each column and the new y of each row."""
    unit, span = _unit_square(points)
    masses = projections / jnp.maximum(projections[0].sum(), TINY) + TINY / len(points)
    mapped, sides = jax.vmap(bimoment_map)(unit.T, masses)
    return mapped * adapted_sides(sides * span)[:, None]


def bimoment_map(
    x: Float[Array, " points"], mass: Float[Array, " points"]
) -> tuple[Float[Array, " points"], Float[Array, ""]]:
    """The quadratic that takes the centroid to 0 and the re-set bounds to -1/2 and 1/2. Also their width."""
    z = x - (mass * x).sum() / mass.sum()
    sides = jnp.stack([z < 0, z >= 0]) * mass[None]
    reaches = 2 * jnp.sqrt((sides * z[None] ** 2).sum(axis=1) / jnp.maximum(sides.sum(axis=1), TINY**2))
    # Past a ratio of 1 + sqrt(2) the quadratic would fold back on itself.
    below, above = jnp.maximum(reaches, jnp.maximum(reaches[::-1] / 2, _LEAST_REACH))
    inside = jnp.clip(z, -below, above)
    linear, square = below**2 + above**2, below - above
    curve = linear * inside + square * inside**2 + (linear + 2 * square * inside) * (z - inside)
    return curve / (2 * below * above * (below + above)), below + above


def _bimoment_axis(
    x: Float[Array, " points"], y: Float[Array, " points"], mass: Float[Array, " points"], strength: float
) -> tuple[Float[Array, " points"], Float[Array, ""]]:
    weights = strip_weights(y, (mass * y).sum() / mass.sum(), strength)
    # A trace of the whole character in each strip makes an empty strip fall back to it. The last row is the whole.
    masses = jnp.concatenate([weights + 1e-3, jnp.ones((1, len(x)))]) * mass[None]
    mapped, widths = jax.vmap(bimoment_map, (None, 0))(x, masses)
    return (weights * mapped[:3]).sum(axis=0), widths[3]


def _unit_square(points: Points) -> tuple[Points, Float[Array, " 2"]]:
    """The points within their box, and its sides. A thin box is widened, lest a tremor be stretched into a shape."""
    low, high = points.min(axis=0), points.max(axis=0)
    span = jnp.maximum(high - low, jnp.maximum((high - low).max() / 4, TINY))
    return (points - ((low + high) / 2)[None]) / span[None] + 0.5, span
