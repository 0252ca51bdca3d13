"""The terms that a model takes over from its data."""

import contextlib
from pathlib import Path

from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.files import files_under
from hccr_jax.errors import HccrError
from hccr_jax.formats.catalogue import CASIA_FILES, KIND_OF, suffix_of
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.models.trained import RESEARCH_ONLY, TEMPLATES_ONLY
from hccr_jax.training.reuse import load_donor


def notice_for(config: ConfigDict, train: Dataset) -> str:
    """The notice that the training files call for, or else that of the model which the run builds on."""
    if _formats(train).intersection(CASIA_FILES):
        return RESEARCH_ONLY
    if donor := config.model.start_from or config.model.features_from or config.model.output_from:
        with contextlib.suppress(HccrError):  # A resumed run no longer needs it. A new one reports it when it does.
            return load_donor(donor).notice
    return TEMPLATES_ONLY if config.data.add_classes and not config.data.train else ""


def _formats(dataset: Dataset) -> set[str]:
    """The formats of a data set's files. Where a name does not tell, the file or its zip is looked into."""
    suffixes = {name: suffix_of(unpacked_name(name)) for name in dataset.source_names}
    unknown = {name for name, suffix in suffixes.items() if suffix not in KIND_OF}
    files = {path for name in unknown for path in (Path(name), *Path(name).parents) if path.is_file()}
    found = (source for path in files for source in files_under(path, True, []))
    return {*suffixes.values(), *(source.suffix for source in found if source.name in unknown)}
