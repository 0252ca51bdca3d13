"""From a pen's points to the featuriser's input: `pack_points`, `shorten` and `Dataset.batch`'s padding, in ONNX.

Those three run in NumPy on any number of points, so they cannot be traced. Lengths along the ink are 64-bit whole
numbers here, since a browser's runtime may have no float64, and float32 cannot add up a long path.
"""

import numpy as np

from hccr_jax.formats import limits
from hccr_jax.ink.packing import PACKED_SIDE, POINTS_PER_STROKE
from hccr_jax.onnx_export.graph import Graph, Operand, element_type, integers

_TICKS = 2**12  # To a unit of the packed points.
_FIRST, _LAST, _END = integers(0), integers(-1), integers(2**62)
_ZERO, _ONE = integers(0), integers(1)
# A runtime's error quotes the name of the node that failed.
RULE = f"points needs 1 to {limits.POINTS:,} rows of a finite x, a finite y, and 1 where a stroke starts or else 0"


def featuriser_input(graph: Graph, points: str, limit: int) -> Operand:
    """From N x 3 points in any unit to `limit` x 3, as the featuriser takes them."""
    add = graph.add
    checked = _checked(graph, points)
    xy, flags = _columns(graph, checked, 0, 2), add("Reshape", _columns(graph, checked, 2, 3), _LAST)
    opens = add("Concat", _ONE, add("Slice", _whole(graph, flags), _ONE, _END), axis=0)
    xy = _packed(graph, xy)
    too_long = add("Greater", add("Shape", opens), integers(limit))
    too_many = add("Greater", add("ReduceSum", opens), integers(limit // POINTS_PER_STROKE))
    rows = [(np.float32, (limit, 3))]
    shortened = graph.subgraph(lambda: [_padded(graph, *_shortened(graph, xy, opens, limit), limit)], [], rows)
    as_given = graph.subgraph(lambda: [_padded(graph, xy, opens, limit)], [], rows)
    return add("If", add("Or", too_long, too_many), then_branch=shortened, else_branch=as_given)


def _checked(graph: Graph, points: str) -> Operand:
    """The same points. If they break the rule, the run stops at an index that is out of range."""
    add = graph.add
    flags, count = _columns(graph, points, 2, 3), add("Shape", points, end=1)
    zeros = add("Concat", add("Sub", points, points), add("Sub", add("Mul", flags, flags), flags), axis=1)
    sound = add("Equal", add("ReduceL1", zeros, keepdims=0), _real(0))
    counted = add("Equal", count, add("Clip", count, np.array(1, np.int64), np.array(limits.POINTS, np.int64)))
    faults = _whole(graph, add("Not", add("And", sound, counted)))
    return add("Mul", points, add("Gather", np.ones(1, np.float32), faults, name=RULE))


def _packed(graph: Graph, xy: Operand) -> Operand:
    add = graph.add
    xy = add("Mul", xy, _real(0.5))  # Halved so that no difference overflows.
    xy = add("Sub", xy, add("ReduceMin", xy, _FIRST))
    side = add("ReduceMax", xy)
    side = add("Where", add("Greater", side, _real(0)), side, _real(1))
    return add("Round", add("Mul", add("Div", xy, side), _real(PACKED_SIDE)))


def _padded(graph: Graph, xy: Operand, opens: Operand, limit: int) -> Operand:
    """The last point is repeated, and opens no more strokes."""
    add, places, count = graph.add, np.arange(limit, dtype=np.int64), graph.add("Shape", opens)
    xy = add("Gather", xy, add("Min", places, add("Sub", count, _ONE)))
    opens = add("Gather", add("Concat", opens, _ZERO, axis=0), add("Min", places, count))
    return add("Concat", xy, _column(graph, opens), axis=1)


def _shortened(graph: Graph, xy: Operand, opens: Operand, limit: int) -> tuple[Operand, Operand]:
    add = graph.add
    before = add("Concat", add("Slice", xy, _FIRST, _ONE), add("Slice", xy, _FIRST, _LAST), axis=0)
    moves = _whole(graph, add("Sub", xy, before))
    squares = add("ReduceSum", add("Mul", moves, moves), _ONE, keepdims=0)
    first = _stroke_starts(graph, opens, squares, limit // POINTS_PER_STROKE)
    last = add("Sub", add("Concat", add("Slice", first, _ONE, _END), add("Shape", opens), axis=0), _ONE)
    steps = add("Sqrt", add("Cast", squares, to=element_type(np.float32)))
    arc = add("CumSum", _whole(graph, add("Round", add("Mul", steps, _real(_TICKS)))), np.array(0, np.int64))

    # Each stroke gets its two ends, and a share of the other points by its length.
    begin = add("Gather", arc, first)
    lengths = add("Sub", add("Gather", arc, last), begin)
    spare = add("Sub", integers(limit), add("Mul", add("Shape", first), integers(2)))
    total = add("Max", add("ReduceSum", lengths), integers(_TICKS))
    gaps = add("Add", add("Div", add("Mul", lengths, spare), total), _ONE)
    counts = add("Add", gaps, _ONE)
    offsets = add("CumSum", counts, np.array(0, np.int64), exclusive=1)
    kept = add("Slice", np.arange(limit, dtype=np.int64), _FIRST, add("ReduceSum", counts))
    stroke = _last_at_most(graph, offsets, kept, _ZERO, add("Sub", add("Shape", first), _ONE), limit)
    first, last, begin, lengths, gaps, offsets = (
        add("Gather", each, stroke) for each in (first, last, begin, lengths, gaps, offsets)
    )
    number = add("Sub", kept, offsets)
    along = add("Add", begin, add("Div", add("Mul", lengths, number), gaps))

    left = _last_at_most(graph, arc, along, first, last, limits.POINTS)
    right = add("Min", add("Add", left, _ONE), last)
    passed = add("Sub", along, add("Gather", arc, left))
    piece = add("Sub", add("Gather", arc, right), add("Gather", arc, left))
    share = add("Div", _column(graph, passed), add("Max", _column(graph, piece), _real(1)))
    start, end = add("Gather", xy, left), add("Gather", xy, right)
    return add("Add", start, add("Mul", share, add("Sub", end, start))), _whole(graph, add("Equal", number, _ZERO))


def _stroke_starts(graph: Graph, opens: Operand, squares: Operand, most: int) -> Operand:
    """Where the strokes start, once all but the longest pen lifts are drawn through."""
    add = graph.add
    starts = add("Reshape", add("NonZero", opens), _LAST)
    # The first stroke has no lift before it, and always stays.
    lifts = add(
        "Concat", integers(4 * PACKED_SIDE**2), add("Slice", add("Gather", squares, starts), _ONE, _END), axis=0
    )
    count = add("Min", add("Shape", starts), integers(most))
    _, longest = graph.add_several("TopK", [lifts, count], 2)
    return graph.add_several("TopK", [add("Gather", starts, longest), count], 2, largest=0)[0]


def _last_at_most(graph: Graph, rising: Operand, wanted: Operand, low: Operand, high: Operand, most: int) -> Operand:
    """By binary search, the last place from `low` to `high` whose value is at most each wanted one."""
    add = graph.add
    for bit in reversed(range(most.bit_length())):
        further = add("Min", add("Add", low, integers(2**bit)), high)
        low = add("Where", add("LessOrEqual", add("Gather", rising, further), wanted), further, low)
    return low


def _columns(graph: Graph, rows: Operand, start: int, end: int) -> Operand:
    return graph.add("Slice", rows, integers(start), integers(end), _ONE)


def _column(graph: Graph, numbers: Operand) -> Operand:
    return graph.add("Unsqueeze", graph.add("Cast", numbers, to=element_type(np.float32)), _ONE)


def _whole(graph: Graph, numbers: Operand) -> Operand:
    return graph.add("Cast", numbers, to=element_type(np.int64))


def _real(number: float) -> np.ndarray:
    return np.array(number, np.float32)
