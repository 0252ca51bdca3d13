"""What a request to read text holds, and how its sample is shown to the page."""

import base64
import io
from typing import Any

import numpy as np

from hccr_jax.data.line_inputs import Sample, sample_of, samples_in
from hccr_jax.errors import HccrError
from hccr_jax.formats.limits import check_limit
from hccr_jax.formats.options import ReadOptions
from hccr_jax.imaging.colours import colour_image

# Of one request, so that no visitor keeps the server for long.
MOST_STROKES, MOST_POINTS, MOST_WORD_CHARACTERS = 5_000, 200_000, 20_000

_PICTURE_SIDE = 1600


def requested_sample(given: Any, page: int, options: ReadOptions) -> tuple[Sample, int]:
    """The sample on one page, from 1, of a request's ink or file, and how many pages there are."""
    if isinstance(given, bytes):
        count, samples = samples_in(given, options, first=max(page - 1, 0))
    else:
        count, samples = 1, iter([sample_of(given, options)])
    if not 1 <= page <= count:
        raise HccrError(f'The request: "page" should be from 1 to {count:,}, not {page}.')
    sample = next(samples)
    check_limit(len(sample.ink.xy), MOST_POINTS, "points", "The request")
    check_limit(int(sample.ink.opens.sum()), MOST_STROKES, "strokes", "The request")
    return sample, count


def checked_words(words: list[Any]) -> list[str]:
    if not all(isinstance(word, str) for word in words):
        raise HccrError('The request: "words" should be a list of texts.')
    check_limit(sum(len(word) or 1 for word in words), MOST_WORD_CHARACTERS, "characters of words", "The request")
    return words


def as_shown(sample: Sample, y_up: bool) -> dict[str, Any]:
    """A page's `picture`, with its size in the unit of the boxes, or else the ink's `strokes` in that unit."""
    if sample.page is None:
        xy = sample.ink.xy * (1, -1 if y_up else 1)
        return {"strokes": [stroke.tolist() for stroke in np.split(xy, np.flatnonzero(sample.ink.opens))[1:]]}
    (image := colour_image(sample.page.image)).thumbnail((_PICTURE_SIDE, _PICTURE_SIDE))
    image.save(content := io.BytesIO(), "JPEG", quality=80)
    url = f"data:image/jpeg;base64,{base64.b64encode(content.getvalue()).decode()}"
    return {"picture": {"url": url, "width": sample.page.size[0], "height": sample.page.size[1]}}
