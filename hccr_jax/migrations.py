"""What files from earlier versions need in order to open. tests/formats holds one of each kind.

Settings here are flat mappings, by dotted key.
"""

from collections.abc import Collection, Mapping
from typing import Any

Settings = Mapping[str, Any]

# What a run had in place of each setting before it existed. A setting that is not listed had its default.
EARLIER_SETTINGS = {
    "data.find_character": False,
    "plateau.after": 0.0,
    "plateau.least_steps": 0,
    "sampler.near_chance": 0.0,
    "sampler.spaced": False,
    "sampler.trust": 0.0,
}


def revised(settings: Settings) -> dict[str, Any]:
    """The settings, marked as changed since a release. Runs that began before then keep their earlier values."""
    return {**settings, "train.revised": ",".join(settings)}


def as_first_spelt(settings: Settings) -> dict[str, Any]:
    """The settings with each alias spelt as it was first stored, so that equal runs compare equal."""
    return {**settings, "sampler.kind": "dropsample"} if settings["sampler.kind"] == "spaced" else dict(settings)


def kept_settings(stored: Settings, wanted: Settings, added: Collection[str]) -> dict[str, Any]:
    """The stored values that win over the wanted ones: those of keys `added`, or revised, since the run began."""
    changed = set(wanted["train.revised"].split(",")) - set(stored["train.revised"].split(","))
    return {key: stored[key] for key in sorted(changed.union(added)) if wanted.get(key) != stored.get(key)}


def may_have_same_source(stored: Settings, wanted: Settings, extra_samples: int) -> bool:
    """Whether samples from a simulator or the finder may be a run's own, if its workdir has no `source_fingerprint`.

    All that such a workdir can show is that the paths and the count are the same. The finder leaves out the few
    cluttered samples that it finds blank, so their count may change with it.
    """
    same_paths = all(stored[key] == wanted[key] for key in ("data.train", "data.test"))
    return same_paths and abs(extra_samples) <= wanted["data.cluttered"] / 10
