"""Where each character sits on a line, and what else a segmenter says of a point of ink."""

import string
import unicodedata

PLACES = {
    "full": "",  # Hanzi, and whatever is not listed.
    "tall": string.digits + string.ascii_uppercase + "bdfhiklt!！?？#$%&@/\\|()（）[]{}《》〈〉【】「」『』√￥",
    "short": "acemnorsuvwxz",
    "descending": "gjpqy",
    "low": ",，.。、_",
    "high": "\"'“”‘’`^*",
    "middle": "-—~～…·=+×÷±<>:：;；",
}

# Signs of one shape, which only size, place and the text can tell apart.
_ONE_SHAPE = ("o。O0〇", "1l|", ",'’", ".·、丶", "-_—", "xX×", *(letter + letter.upper() for letter in "cpsuvwz"))

# A segmenter's classes. The move to a point lies within a character of some place, or goes on to the next character,
# or to the next line, or is part of a stroke that was added to an earlier character.
POINT_CLASSES = (*PLACES, "gap", "break", "late")
GAP, BREAK, LATE = range(len(PLACES), len(POINT_CLASSES))

_PLACE_OF = {character: place for place, characters in enumerate(PLACES.values()) for character in characters}
_SHAPE_OF = {character: signs[0] for signs in _ONE_SHAPE for character in signs}


def place_of(label: str) -> int:
    """The number of a character's place in `PLACES`."""
    return _PLACE_OF.get(label, 0)


def shape_of(label: str) -> str:
    """The same text for all labels that differ only in size, place or width."""
    narrow = unicodedata.normalize("NFKC", label)
    return _SHAPE_OF.get(narrow, narrow)
