"""The finder's layers and what its outputs mean. This module does not import JAX, so that finding need not."""

from typing import NamedTuple

CELL = 4  # The network answers for each square of this side, in pixels.
MULTIPLE = 16  # Of the sides of its input.
FIRST_LOOK, CLOSE_LOOK = 64, 80  # The longer side at which a picture is first seen, and then a crop's character.
PAGE_SIZE = 44  # The size at which a page's characters are seen, in pixels.

# A cell's outputs. The first three are logits.
INK = slice(0, 16)  # How much of each pixel a character's ink covers.
SUBJECT = slice(16, 20)  # For each 2 x 2 pixels of a crop: whether the ink there belongs to the crop's own character.
CENTRE = 20  # How near the centre of a whole character is: 1 at it.
OFFSET = slice(21, 23)  # From the cell's middle to that centre, as x and y in `OFFSET_UNIT`.
SIDES = slice(23, 25)  # That character's width and height, as logarithms in `SIZE_UNIT`.
OWNER = slice(25, 27)  # From the cell's middle to the centre of the character whose ink it holds, in `OWNER_UNIT`.
SIZE = 27  # The size of the writing, as a logarithm in `SIZE_UNIT`.
OUTPUTS = 28
OFFSET_UNIT, OWNER_UNIT, SIZE_UNIT = 8, 16, 32  # In pixels.

# A cell's targets are bytes: one for each output, and then two weights. A probability or a weight is a share of 255,
# and a length is a number of `STEP` from `ZERO`. `SIZE` is 0 in a cell without ink.
CENTRE_WEIGHT, SUBJECT_WEIGHT = OUTPUTS, OUTPUTS + 1
TARGETS = OUTPUTS + 2
ZERO, STEP = 128, 1 / 32


class Layer(NamedTuple):
    """A convolution and batch normalisation, then the sum with the layer `plus`, then ReLU."""

    name: str
    source: str
    width: int
    size: int = 3
    zoom: float = 1  # 0.5: blocks of 2 x 2 become channels first. 2: each site is repeated afterwards.
    plus: str = ""


# A U-Net. The number in a name is the side of the layer's sites, in pixels.
LAYERS = (
    Layer("down2", "input", 32, zoom=0.5),
    Layer("down4", "down2", 48, 1, 0.5),
    Layer("inner4", "down4", 48),
    Layer("skip4", "inner4", 48, plus="down4"),
    Layer("down8", "skip4", 96, 1, 0.5),
    Layer("inner8", "down8", 96),
    Layer("skip8", "inner8", 96, plus="down8"),
    Layer("down16", "skip8", 144, 1, 0.5),
    Layer("inner16", "down16", 144),
    Layer("middle16", "inner16", 144, plus="down16"),
    Layer("again16", "middle16", 144),
    Layer("last16", "again16", 144, plus="middle16"),
    Layer("up8", "last16", 96, 1, 2, "skip8"),
    Layer("last8", "up8", 96, plus="up8"),
    Layer("up4", "last8", 48, 1, 2, "skip4"),
    Layer("last4", "up4", 48, plus="up4"),
    Layer("up2", "last4", 32, 1, 2, "down2"),
    Layer("last2", "up2", 16),
    Layer("boxes4", "last4", 64),
    Layer("head4", "last2", 64, 1, 0.5, "boxes4"),
)
