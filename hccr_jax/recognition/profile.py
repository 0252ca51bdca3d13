"""One person's adaptation as a file: for each model, the examples as it embeds them. It holds no ink or image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hccr_jax import outputs
from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.errors import HccrError
from hccr_jax.migrations import Bridge, bridges_to
from hccr_jax.models.model_file import load_with_header, save_with_header
from hccr_jax.models.trained import Variables
from hccr_jax.recognition.adaptation import Adaptation, Examples, Layer
from hccr_jax.recognition.ensemble_member import EnsembleMember

PROFILE_FORMAT = 1


def save_profile(members: Sequence[EnsembleMember], path: Path) -> None:
    arrays = {
        member.scorer.fingerprint: _unordered(member.examples)._asdict() | member.layer._asdict()
        for member in members
        if member.examples is not None and member.layer is not None
    }
    outputs.check_replaceable(path, outputs.PROFILE)
    if not arrays and path.exists() and outputs.PROFILE.fits(path) and _stored(path):
        raise HccrError(
            f"{path}: this recogniser has not adapted, so the profile there is kept. To erase it, delete it."
        )
    save_with_header(path, arrays, {"kind": "profile"}, PROFILE_FORMAT, compress=False)


def was_made_with(members: Sequence[EnsembleMember], path: Path) -> bool:
    """Whether every model that the profile adapts is among the members, now or with earlier weights."""
    present = [member.scorer.fingerprint for member in members]
    return _stored(path).keys() <= {*present, *(earlier for each in present for earlier in bridges_to(each))}


def load_profile(members: Sequence[EnsembleMember], path: Path) -> list[EnsembleMember]:
    """The members, adapted as the file says and in no other way."""
    arrays, loaded, used = _stored(path), [], set()
    for member in members:
        present = member.scorer.fingerprint
        bridges = {} if present in arrays else bridges_to(present)
        name = next((name for name in (present, *bridges) if name in arrays), None)
        loaded.append(member.unadapted() if name is None else _adapted(member, arrays[name], bridges.get(name), path))
        used.add(name)
    if arrays.keys() - used:
        raise HccrError(f"{path}: the profile was made with another model. Adapt this one from the person's samples.")
    return loaded


def _stored(path: Path) -> Variables:
    header, arrays = load_with_header(path, PROFILE_FORMAT, "profile")
    if header.get("kind") != "profile":
        raise HccrError(f"{path}: this is not an hccr_jax profile.")
    return arrays


def _unordered(examples: Examples) -> Examples:
    """The examples sorted by their values. In the order written, they would spell out the person's text."""
    order = np.lexsort((*examples.vectors.T, examples.labels))
    return Examples(examples.vectors[order], examples.labels[order])


def _adapted(
    member: EnsembleMember, arrays: dict[str, np.ndarray], bridge: Bridge | None, path: Path
) -> EnsembleMember:
    if (means := member.scorer.model.class_means) is None:
        raise HccrError(f"{path}: the profile is damaged.")
    classes, hidden = (bridge.class_means if bridge else means).shape
    try:
        examples, layer = Examples(arrays["vectors"], arrays["labels"]), Layer(arrays["matrix"], arrays["offset"])
        count = len(examples.labels)
        whole = (
            [each.shape for each in (*examples, *layer)] == [(count, hidden), (count,), (hidden, hidden), (hidden,)]
            and all(np.isfinite(each).all() for each in (*examples, *layer))
            and np.isin(examples.labels.astype(np.int64, casting="safe"), np.arange(UNKNOWN, classes)).all()
        )
    except (KeyError, TypeError, IndexError, AttributeError):
        whole = False
    if not whole:
        raise HccrError(f"{path}: the profile is damaged.")
    if bridge:  # With every label counted, as it was first fitted.
        return member.unadapted().adapted(Examples(*bridge(*examples, means)), Adaptation(sure=1))
    return EnsembleMember(member.scorer, member.columns, examples, layer)
