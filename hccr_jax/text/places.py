"""Where each character sits on a line, and what else a segmenter says of a point of ink."""

import string

PLACES = {
    "full": "",  # Hanzi, and whatever is not listed.
    "tall": string.digits + string.ascii_uppercase + "bdfhiklt!！?？#$%&@/\\|()（）[]{}《》〈〉【】「」『』√￥",
    "short": "acemnorsuvwxz",
    "descending": "gjpqy",
    "low": ",，.。、_",
    "high": "\"'“”‘’`^*",
    "middle": "-—~～…·=+×÷±<>:：;；",
}

# A segmenter's classes. The move to a point lies within a character of some place, or goes on to the next character,
# or to the next line, or is part of a stroke that was added to an earlier character.
POINT_CLASSES = (*PLACES, "gap", "break", "late")
GAP, BREAK, LATE = range(len(PLACES), len(POINT_CLASSES))

_PLACE_OF = {character: place for place, characters in enumerate(PLACES.values()) for character in characters}


def place_of(label: str) -> int:
    """The number of a character's place in `PLACES`."""
    return _PLACE_OF.get(label, 0)
