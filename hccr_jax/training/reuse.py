"""Carries the LDA and the hidden layers of one model over to another."""

from hccr_jax.config.overrides import flatten
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import load_model
from hccr_jax.models.network import Variables
from hccr_jax.training.fitting import Fit
from hccr_jax.training.workdir import Workdir

_SHAPING_KEYS = ("features.", "model.layers", "model.lda", "model.activation", "model.leak")


def reuse_stage(classifier: Classifier, model: str) -> Fit:
    """Takes them from a finished workdir or a model file."""
    source = Workdir(model)
    donor = load_model(source.model if source.path.is_dir() else source.path)
    ours, theirs = flatten(classifier.config), flatten(donor.config)
    for key, value in ours.items():
        if key.startswith(_SHAPING_KEYS) and value != theirs[key]:
            raise HccrError(f"{model}: its features cannot be reused, as its {key} is {theirs[key]!r}, not {value!r}.")
    if not (trunk := trunk_of(donor, classifier)):
        raise HccrError(f"{model}: it has no LDA and no layers to reuse.")
    return trunk, {}


def trunk_of(donor: Classifier, taker: Classifier) -> Variables:
    """The donor's variables below its classifier."""
    trunk = {name: tree for name, tree in donor.variables.items() if name == "lda"}
    if "weights" in taker.variables:
        trunk["weights"] = {name: donor.variables["weights"][name] for name in taker.variables["weights"]}
    return trunk
