"""The XML that Tegaki and Tomoe share: `<character><utf8>十</utf8><strokes><stroke><point x="0" y="50"/>...`.

KanjiCanvas differs only in its names: `<kanji><unicode>5341</unicode><stroke>...`.
"""

import html
import re
from typing import Any
from xml.etree.ElementTree import Element

from hccr_jax.formats.values import number_from_text


def escape_labels(text: str) -> str:
    """The text with the labels < and & escaped, which Tegaki writes as they are."""
    return re.sub("(?<=<utf8>)[<&](?=</utf8>)", lambda match: html.escape(match[0]), text)


def tegaki_samples(root: Element) -> list[dict[str, Any]]:
    characters = list(root.iter("character"))
    if characters:
        return [_sample(each.findtext("utf8"), each.findall("strokes/stroke")) for each in characters]
    kanji = [each for each in root.iter("kanji") if each.find("stroke/point") is not None]
    return [_sample(_from_code(each.findtext("unicode", "").strip()), each.findall("stroke")) for each in kanji]


def _sample(label: str | None, strokes: list[Element]) -> dict[str, Any]:
    points = [
        [[number_from_text(point.get(axis, "")) for axis in "xy"] for point in stroke.findall("point")]
        for stroke in strokes
    ]
    return {"label": label, "strokes": points}


def _from_code(text: str) -> str:
    return chr(int(text, 16)) if re.fullmatch("[0-9A-Fa-f]{4,5}", text) else text
