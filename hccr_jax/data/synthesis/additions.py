"""The synthetic samples that a config's `data` settings add to a training set."""

import dataclasses
import functools
import hashlib
import logging
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset, concatenate
from hccr_jax.data.synthesis.balance import balanced
from hccr_jax.data.synthesis.cache import cached
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.mishaps import no_character_chunks, strayed_chunks
from hccr_jax.data.synthesis.prefixes import prefixes_of
from hccr_jax.data.synthesis.splicing import spliced_chunks
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.data.synthesis.writers import template_writers
from hccr_jax.data.templates import (
    CORE_TEMPLATES,
    compositions,
    has_hanzi_template,
    symbol_variants,
    template_characters,
)
from hccr_jax.errors import HccrError
from hccr_jax.text.charsets import in_charset
from hccr_jax.text.frequencies import log_frequencies
from hccr_jax.text.language_model import shipped_language

logger = logging.getLogger(__name__)

Added = Bool[np.ndarray, " samples"] | None  # Which samples are synthetic, if any are.

_FREQUENCY_POWER, _FREQUENCY_SHARES = 0.3, (0.3, 2.5)
_COMMON = 600


def with_additions(train: Dataset, data: ConfigDict) -> tuple[Dataset, Added]:
    """Adds classes and synthetic samples to a training set, and balances its classes.

    Args:
        train: The real samples, all labelled.
        data: A config's `data` settings.

    Returns:
        The training set, and which of its samples are synthetic. None if there are none.
    """
    _check(train, data)
    whole = train
    if parts := [] if len(train.vectors) else [part for part in _synthesise(train, data) if len(part)]:
        whole = concatenate(train, functools.reduce(concatenate, parts))
    if data.fonts or data.cluttered or data.markers:
        whole = functools.reduce(concatenate, _pictures(whole, data), whole)
    if whole is not train:
        logger.info(
            "Added %s synthetic samples, and %s classes that have no others",
            f"{len(whole) - len(train):,}",
            f"{len(whole.vocabulary) - len(train.vocabulary):,}",
        )
    added = np.arange(len(whole)) >= len(train)
    if data.balance:
        rows = balanced(whole.labels, added, data.balance, data.synthetic.seed)
        whole, added = whole.select(rows), added[rows]
    return whole, added if added.any() else None


def with_mishaps(train: Dataset, added: Added, data: ConfigDict) -> tuple[Dataset, Added, int]:
    """The training set with `data.strayed`, `data.no_character` and, last, `data.prefixes`, and how many those are."""
    if not (data.strayed or data.no_character or data.prefixes):
        return train, added, 0
    if "ink" not in train.kinds:
        raise HccrError("data.no_character, data.strayed and data.prefixes need ink in the training data.")
    ink, seed = train.of_kind("ink"), data.synthetic.seed
    source = ink.fingerprint(), hashlib.sha256(ink.writers.tobytes()).hexdigest()
    strayed, others = (math.ceil(share * len(ink)) for share in (data.strayed, data.no_character))
    parts = [
        cached((make.__name__, source, *arguments), arguments[0], functools.partial(make, ink, *arguments))
        for make, *arguments in ((strayed_chunks, strayed, seed), (no_character_chunks, others, seed, data.fragments))
        if arguments[0]
    ]
    if data.no_character and "images" in train.kinds:
        parts.append(_miscut(train.of_kind("images"), data))
    whole = concatenate(train, functools.reduce(concatenate, parts)) if parts else train
    if prefixes := math.ceil(data.prefixes * len(ink)):
        whole = dataclasses.replace(whole, index=np.append(whole.index, prefixes_of(ink, prefixes, seed).index))
    flags = np.zeros(len(train), bool) if added is None else added
    return whole, np.pad(flags, (0, len(whole) - len(train)), constant_values=True), prefixes


def _miscut(images: Dataset, data: ConfigDict) -> Dataset:
    from hccr_jax.data.synthesis.miscuts import miscut_chunks  # Ink needs neither Pillow nor SciPy.

    settings = math.ceil(data.no_character * len(images)), data.synthetic.seed, data.fragments
    return cached(("miscut", images.fingerprint(), *settings), settings[0], lambda: miscut_chunks(images, *settings))


def _check(train: Dataset, data: ConfigDict) -> None:
    if len(train.vectors) and (data.add_classes or data.spliced or data.spliced_known):
        raise HccrError(
            "data.add_classes, data.spliced and data.spliced_known make ink, which feature vectors cannot use."
        )
    if data.spliced and not data.add_classes:
        raise HccrError(
            "data.spliced counts the samples of added classes, and there are none. Set data.add_classes, or "
            "data.spliced_known for the data's own classes."
        )
    if data.spliced_known and not set(train.vocabulary) & set(template_characters()):
        raise HccrError("data.spliced_known needs classes that have stroke templates, and the training data has none.")


def _synthesise(train: Dataset, data: ConfigDict) -> Iterator[Dataset]:
    seed, known = data.synthetic.seed, set(train.vocabulary)
    named = [each for each in _named_classes(data.add_classes) if data.composed or each not in compositions()]
    if (new := [each for each in named if each not in known]) and not (data.spliced or data.template_writers):
        raise HccrError(
            f"data.add_classes adds {len(new):,} classes, such as {new[0]}, that would have no samples. "
            "Set data.spliced or data.template_writers."
        )
    first = template_characters()[: min(data.template_classes, CORE_TEMPLATES)] if data.template_writers else ()
    classes = list(dict.fromkeys([*train.vocabulary, *first, *named]))
    hanzi, symbols = list(filter(has_hanzi_template, classes)), list(filter(symbol_variants, classes))
    if (data.add_classes or data.spliced_known) and (others := sorted(known - {*hanzi, *symbols})):
        logger.info("%d class(es) have no template and get no synthetic samples, such as %s", len(others), others[0])

    if counts := _spliced_counts(hanzi, known, data):
        source = train.fingerprint(), hashlib.sha256(train.writers.tobytes()).hexdigest(), len(train.writer_names)
        yield cached(
            ("spliced", source, counts, seed), sum(counts.values()), lambda: spliced_chunks(train, counts, seed)
        )

    writers = data.template_writers if data.add_classes else 0
    if writers and hanzi:
        yield _casual(hanzi, writers, seed)
    elif data.template_writers and not data.add_classes:
        yield template_writers(classes, data.template_writers, seed)

    if hanzi and data.running:
        order = np.argsort(-shipped_language().log_frequencies(hanzi), kind="stable")
        yield _casual([hanzi[at] for at in order[:_COMMON]], data.running, seed + 1)

    # A symbol's real samples seldom show all its variants, so one that is named gets its full count even so.
    drawn = {each: writers + (data.spliced if each in named else data.spliced_known) for each in symbols}
    drawn |= {each: drawn[each] + data.plain for each in filter(has_hanzi_template, symbols)}
    if drawn := {each: count for each, count in drawn.items() if count}:
        yield cached(("symbols", drawn, seed), sum(drawn.values()), lambda: symbol_chunks(drawn, seed))


def _casual(hanzi: list[str], writers: int, seed: int) -> Dataset:
    return cached(("casual", hanzi, writers, seed), len(hanzi) * writers, lambda: casual_chunks(hanzi, writers, seed))


def _spliced_counts(hanzi: list[str], known: set[str], data: ConfigDict) -> dict[str, int]:
    """The samples to splice of each hanzi. Under `data.frequencies`, one of median frequency gets `data.spliced`."""
    added = np.full(len(hanzi), data.spliced)
    if files := data.frequencies:
        shares = np.exp(_FREQUENCY_POWER * log_frequencies(files, hanzi, sorted(known)))
        added = np.ceil(added * np.clip(shares, *_FREQUENCY_SHARES))
    counts = (data.spliced_known if each in known else int(new) for each, new in zip(hanzi, added, strict=True))
    return {each: count for each, count in zip(hanzi, counts, strict=True) if count}


def _pictures(train: Dataset, data: ConfigDict) -> Iterator[Dataset]:
    from hccr_jax.data.synthesis.pictures import cluttered_chunks, marker_chunks
    from hccr_jax.data.synthesis.typesetting import printed_chunks
    from hccr_jax.imaging import look  # Ink needs neither Pillow nor SciPy.

    fonts, seed = [font.strip() for font in data.fonts.split(",") if font.strip()], data.synthetic.seed
    classes = train.vocabulary
    if fonts:
        yield cached(("typeset", classes, fonts), len(classes) * len(fonts), lambda: printed_chunks(classes, fonts))
    if count := data.cluttered:
        settings = "cluttered", train.fingerprint(), count, fonts, look.weights_digest(), seed
        yield cached(settings, count, lambda: cluttered_chunks(train, count, fonts, seed))
    if markers := data.markers:
        ink = train.of_kind("ink")
        yield cached(("markers", ink.fingerprint(), markers, seed), markers, lambda: marker_chunks(ink, markers, seed))


def _named_classes(charsets: str) -> list[str]:
    """The characters of `data.add_classes` that have templates."""
    if not charsets:
        return []
    if charsets.strip().lower() == "all":
        return list(template_characters())
    try:
        return in_charset(template_characters(), charsets)
    except HccrError as error:
        raise HccrError(f"data.add_classes should be `all`, or charsets joined by commas. {error}") from error
