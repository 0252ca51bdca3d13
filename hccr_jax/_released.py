"""Keeps the module paths and names of earlier releases working, after they have moved or been renamed.

A released path imports the very module that took its place, with the released names added to it.
"""

import importlib
import importlib.abc
import importlib.machinery
import sys
from collections.abc import Sequence
from types import ModuleType

# A released module: its present path, and the present `name` or `module:name` of each of its names that differs.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "ahead": ("kernels.prefetch", {"map_ahead": "prefetched_map"}),
    "cpu": ("kernels.xla", {"written_out": "materialise"}),
    "data.formats": ("data.readers.formats", {}),
    "data.given": ("data.python_inputs", {"lone_ink": "single_ink"}),
    "data.idx": ("data.readers.idx", {}),
    "data.images": ("data.readers.images", {}),
    "data.json_ink": ("data.readers.json_ink", {}),
    "data.mpf": ("data.readers.mpf", {}),
    "data.pot": ("data.readers.pot", {}),
    "data.records": ("data.readers.records", {}),
    "data.scans": ("data.readers.gnt", {"read_hgu1": "data.readers.hgu1:read_hgu1"}),
    "data.settling": ("data.image_preprocessing", {}),
    "data.synthetic": ("data.synthesis.writers", {"Hand": "WriterStyle"}),
    "data.text": ("data.readers.text", {}),
    "data.xml_ink": ("data.readers.xml_ink", {}),
    "data.zinnia": ("data.readers.zinnia", {}),
    "features.directions": (
        "features.direction_decomposition",
        {name: f"kernels.splat:{name}" for name in ("splat", "splat_by_product", "splat_by_scatter")},
    ),
    "models.dense": ("kernels.dense", {}),
    "models.fourier": ("kernels.fourier", {}),
    "models.plan": ("models.sparse_plan", {}),
    "models.products": ("kernels.matmul", {"product": "matmul", "product_type": "matmul_dtype"}),
    "models.programs": ("models.compiled", {"lone_features": "single_features"}),
    "models.reductions": ("kernels.reductions", {}),
    "models.sparse": ("kernels.sparse", {}),
    "models.tables": ("kernels.sparse_indices", {}),
    "models.winograd": ("kernels.winograd", {}),
    "recognition.bridges": (
        "recognition.profile_migration",
        {"Bridge": "ProfileMigration", "bridges_to": "migrations_to", "replace_bridges": "replace_migrations"},
    ),
    "recognition.lone": ("recognition.single_character", {"lone_log_probabilities": "single_log_probabilities"}),
    "recognition.member": ("recognition.ensemble_member", {"Member": "EnsembleMember"}),
    "recognition.panel": ("recognition.ensemble", {"Panel": "Ensemble"}),
    "sampling.source": ("training._drawn_ids", {}),
}

_PREFIX = "hccr_jax."


class _MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return importlib.machinery.ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        path, names = MOVED[module.__name__.removeprefix(_PREFIX)]
        present = importlib.import_module(_PREFIX + path)
        for released, now in names.items():
            home, _, name = now.rpartition(":")
            setattr(present, released, getattr(importlib.import_module(_PREFIX + (home or path)), name))
        sys.modules[module.__name__] = present


def install() -> None:
    """It goes first, so that a stale copy of a moved file is never imported."""
    sys.meta_path.insert(0, _MovedModules())
