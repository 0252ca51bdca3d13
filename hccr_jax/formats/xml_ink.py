"""Ink as XML. The root element decides which format it is."""

from hccr_jax.errors import HccrError
from hccr_jax.formats.inkml import inkml_samples
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.tegaki import escape_labels, tegaki_samples
from hccr_jax.formats.xml_tree import parse_xml, xml_text


def read_xml_ink(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    root = parse_xml(escape_labels(xml_text(data, source)), source)
    notes: list[str] = []
    if root.tag == "ink":
        samples, notes = inkml_samples(root, source, options.y_up)
        options = AS_WRITTEN
    elif not (samples := tegaki_samples(root)):
        raise HccrError(f"{source}: the XML is neither InkML nor Tegaki's or Tomoe's: it has no <ink> or <character>.")
    placed = ((f"{source}: sample {number}", sample) for number, sample in enumerate(samples, 1))
    read = samples_from_objects(source, placed, options.as_points())
    return read._replace(notes=(*read.notes, *(f"{source}: {note}" for note in notes)))
