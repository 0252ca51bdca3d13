"""One person's adaptation as a file: for each model, the examples as it embeds them. It holds no ink or image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.errors import HccrError
from hccr_jax.models.model_file import load_with_header, save_with_header
from hccr_jax.recognition.adaptation import Adaptation, Examples, Layer
from hccr_jax.recognition.ensemble_member import EnsembleMember
from hccr_jax.recognition.profile_migration import ProfileMigration, migrations_to

PROFILE_FORMAT = 1


def save_profile(members: Sequence[EnsembleMember], path: Path) -> None:
    arrays = {
        member.classifier.fingerprint(): member.examples._asdict() | member.layer._asdict()
        for member in members
        if member.examples is not None and member.layer is not None
    }
    save_with_header(path, arrays, {"kind": "profile"}, PROFILE_FORMAT, compress=False)


def was_made_with(members: Sequence[EnsembleMember], path: Path) -> bool:
    """Whether every model that the profile adapts is among the members, now or with earlier weights."""
    own = [member.classifier.fingerprint() for member in members]
    known = {*own, *(earlier for each in own for earlier in migrations_to(each))}
    return load_with_header(path, PROFILE_FORMAT, "profile")[1].keys() <= known


def load_profile(members: Sequence[EnsembleMember], path: Path) -> list[EnsembleMember]:
    """The members, adapted as the file says and in no other way."""
    header, arrays = load_with_header(path, PROFILE_FORMAT, "profile")
    if header.get("kind") != "profile":
        raise HccrError(f"{path}: this is not an hccr_jax profile.")
    loaded, used = [], set()
    for member in members:
        own = member.classifier.fingerprint()
        bridges = migrations_to(own)
        name = next((name for name in (own, *bridges) if name in arrays), None)
        stored = member.unadapted() if name is None else _adapted(member, arrays[name], path)
        loaded.append(_carried_over(stored, bridges[name]) if name in bridges else stored)
        used.add(name)
    if arrays.keys() - used:
        raise HccrError(f"{path}: the profile was made with another model. Adapt this one from the person's samples.")
    return loaded


def _carried_over(member: EnsembleMember, bridge: ProfileMigration) -> EnsembleMember:
    examples, means = member.examples, member.classifier.class_means
    assert examples is not None
    assert means is not None
    return member.unadapted().adapted(bridge(examples, means), Adaptation())


def _adapted(member: EnsembleMember, arrays: dict[str, np.ndarray], path: Path) -> EnsembleMember:
    hidden, classes = member.classifier.architecture.hidden, len(member.classifier.vocabulary)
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
    return EnsembleMember(member.classifier, member.columns, examples, layer)
