"""Names to parts: models, featurisers, quota rules, optimisers and losses. docs/extending.md shows each kind.

Workdirs and model files store only names. A part exists once the code that registers it has run, and nothing is ever
imported because a file names it.
"""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from hccr_jax.errors import HccrError, suggestion
from hccr_jax.plugins import describe_failure

Registered = TypeVar("Registered", bound=Callable[..., Any])

# The setting that chooses each kind of part.
CHOSEN_BY = {
    "model": "model.name",
    "features": "features.kind",
    "rule": "sampler.kind",
    "optimiser": "optimiser.kind",
    "loss": "train.loss",
}

# The module that registers each built-in part. It is imported on first use, so checking a config does not load JAX.
BUILT_IN = {
    "model": {"notation": "models.notation_model"}
    | {name: f"models.{name}" for name in ("hybrid", "sequence", "segmenter", "finder")},
    "features": dict.fromkeys(
        ("signature", "directions", "sequence", "hybrid", "line", "page", "gradients", "pixels", "vectors"),
        "features.kinds",
    ),
    "rule": dict.fromkeys(("uniform", "uniform-replacement", "uniform-balanced", "ds1", "ds2"), "sampling.rules")
    | dict.fromkeys(("infobatch", "selective-backprop", "loss-proportional"), "sampling.rivals")
    | dict.fromkeys(("spaced-weighted", "spaced", "dropsample"), "sampling.spacing"),
    "optimiser": dict.fromkeys(("adamw", "momentum", "nesterov", "muon"), "training.optimiser"),
    "loss": dict.fromkeys(("cross_entropy", "mse", "pointwise"), "training.losses") | {"boxes": "training.box_loss"},
}

_READS = ("ink", "images", "vectors")
_DRAWS = ("quota", "rounds", "subsets", "epochs")


@dataclasses.dataclass(frozen=True)
class Part:
    """A registered class or function, with the options of `register`. Hashable, so `jit` notices a replaced part."""

    function: Callable[..., Any]
    title: str = "The part"  # For messages.
    reads: str = "ink"
    shape: Callable[..., tuple[int, ...]] | None = None
    draws: str = "quota"
    weights: Callable[..., Any] | None = None
    rescores: bool = False
    confidence: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, **offered: Any) -> Any:
        """The function's result for the `arguments`, and for those of the `offered` keywords that it names."""
        with self.blamed():
            return self.function(*arguments, **{name: value for name, value in offered.items() if self.takes(name)})

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns an error in the part's code into one message that names the part and the line."""
        try:
            yield
        except (HccrError, MemoryError):
            raise
        except Exception as error:
            raise HccrError(f"{self.title} failed with {describe_failure(error)}") from error

    def takes(self, keyword: str) -> bool:
        return keyword in self.parameters

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        try:
            return tuple(inspect.signature(self.function).parameters)
        except (TypeError, ValueError):  # Some compiled functions have no signature.
            return ()


_OPTIONS = {"features": ("reads", "shape"), "rule": ("draws", "weights", "rescores"), "loss": ("confidence",)}
_PARTS: dict[str, dict[str, Part]] = {kind: {} for kind in CHOSEN_BY}


def register(kind: str, name: str, **options: Any) -> Callable[[Registered], Registered]:
    """A decorator that makes a part available to configs under a name.

    Registering a name again replaces the part, as when a notebook's cell is run twice. Built-in names are refused.

    Args:
        kind: "model", "features", "rule", "optimiser" or "loss".
        name: What the config calls it: letters, digits, `_`, `-` and `.`.
        **options: For features, `reads` ("ink", "images" or "vectors") and `shape`. For a rule, `draws` ("quota",
            "rounds", "subsets" or "epochs"), `weights` and `rescores`. For a loss, `confidence`. docs/extending.md
            explains them.

    Returns:
        A decorator that gives back its class or function unchanged.

    >>> @register("rule", "hard-first")
    ... def hard_first(quotas, p, margin):
    ...     return 1.05 - p
    >>> lookup("rule", "hard-first").function is hard_first
    True
    """
    if kind not in CHOSEN_BY:
        raise HccrError(f"There is no kind of part {kind!r}. {suggestion(str(kind), CHOSEN_BY)}")
    if not isinstance(name, str) or not re.fullmatch(r"[\w.-]+", name):
        raise HccrError(f"A part's name should be letters, digits, _, - and ., not {name!r}.")
    if unknown := sorted(options.keys() - _OPTIONS.get(kind, ())):
        raise HccrError(f"register({kind!r}, ...) has no option {unknown[0]}.")
    for option, choices in (("reads", _READS), ("draws", _DRAWS)):
        if (value := options.get(option, choices[0])) not in choices:
            raise HccrError(f"{option} cannot be {value!r}. {suggestion(str(value), choices)}")

    def decorate(function: Registered) -> Registered:
        if not callable(function):
            raise HccrError(f"The {kind} {name!r} should be a class or a function, not {function!r}.")
        if name in BUILT_IN[kind] and getattr(function, "__module__", "") != f"hccr_jax.{BUILT_IN[kind][name]}":
            raise HccrError(f"{name!r} is a built-in {kind}. Register yours under another name.")
        _PARTS[kind][name] = Part(function, f"The {kind} {name!r}", **options)
        return function

    return decorate


def check_registered(kind: str, name: str) -> None:
    if name not in (known := BUILT_IN[kind] | _PARTS[kind]):
        raise HccrError(
            f"{CHOSEN_BY[kind]} cannot be {name!r}: that name is not registered. {suggestion(name, known)} "
            "For a part of your own, give --plugin FILE, or in Python first run the code that registers it."
        )


def lookup(kind: str, name: str) -> Part:
    """The part that is registered under this name."""
    check_registered(kind, name)
    if name not in _PARTS[kind]:
        importlib.import_module(f"hccr_jax.{BUILT_IN[kind][name]}")
    return _PARTS[kind][name]
