"""XML, parsed safely: no entity is expanded and no DTD is fetched."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.text.decoding import decode_text

_DECLARATION = re.compile(r"\A[\s\ufeff]*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w-]+)""")


def xml_text(data: bytes, source: str) -> str:
    """The document without its declaration."""
    declared = _ENCODING.match(data)
    return _DECLARATION.sub("", decode_text(data, source, declared[1].decode() if declared else None)).rstrip("\x1a")


def parse_xml(text: str, source: str) -> Element:
    """The tree, with namespaces dropped from its tags."""
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            limits.check_limit(depth, limits.NESTING, "levels of nesting", source)
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException as error:
        raise HccrError(f"{source}: the XML declares entities, which are never expanded. Remove them.") from error
    except (ParseError, ValueError) as error:
        raise HccrError(f"{source}: the XML is cut off or invalid ({error}).") from error
    return element
