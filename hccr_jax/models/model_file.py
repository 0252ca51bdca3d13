"""A trained model as one file: a NumPy .npz of its arrays, with a JSON `header`. Nothing in it is pickled."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hccr_jax import atomic
from hccr_jax.config.checks import SCORING_PARTS, checked
from hccr_jax.errors import HccrError, located
from hccr_jax.formats.limits import check_expansion
from hccr_jax.models.quantisation import dequantise, quantise
from hccr_jax.models.trained import TrainedModel, Variables, flat_arrays, nested_arrays

# Version 2 adds `class_means`, the header's `notice`, and 8-bit arrays. All three are optional. So is the `state` of a
# registered model. Version 3 adds, also optional, `log_prior` with `sharpness`, and the class `NO_CHARACTER`.
MODEL_FORMAT = 3


def save_model(model: TrainedModel, path: Path, bits: int = 32) -> None:
    config = model.config.to_dict()
    # A model may be passed on, and needs nobody's paths.
    del config["data"], config["train"]
    config["model"] |= {"features_from": "", "start_from": "", "output_from": "", "frozen": False}
    header = {"config": config, "vocabulary": model.vocabulary, "notice": model.notice}
    arrays = flat_arrays(model.variables | ({} if model.class_means is None else {"class_means": model.class_means}))
    save_with_header(path, quantise(arrays) if bits == 8 else arrays, header, MODEL_FORMAT, compress=bits == 8)


def read_model(path: Path) -> TrainedModel:
    """The model in a file, without JAX. Whether its arrays fit its config is for `checked_classifier` to say."""
    header, stored = load_with_header(path, MODEL_FORMAT, "model")
    with located(path):
        try:
            config, vocabulary = checked(header["config"], SCORING_PARTS), tuple(header["vocabulary"])
            arrays = dequantise(flat_arrays(stored))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise HccrError("this is not an hccr_jax model.") from error
        if not all(isinstance(label, str) for label in vocabulary) or not 0 < len(set(vocabulary)) == len(vocabulary):
            raise HccrError("its vocabulary is damaged.")
        for name, array in arrays.items():
            if array.dtype.kind not in ("biuf" if name.startswith("state/") else "f") or not np.isfinite(array).all():
                raise HccrError(f"the file is damaged: {name} has values that are not finite numbers.")
    means = arrays.pop("class_means", None)
    return TrainedModel(config, vocabulary, nested_arrays(arrays), means, str(header.get("notice", "")))


def save_with_header(path: Path, arrays: Variables, header: dict[str, Any], version: int, compress: bool) -> None:
    text = json.dumps({"format_version": version, **header})
    save_arrays(path, arrays | {"header": np.frombuffer(text.encode(), np.uint8)}, compress)


def load_with_header(path: Path, supported: int, what: str) -> tuple[dict[str, Any], Variables]:
    arrays = load_arrays(path)
    try:
        header = json.loads(arrays.pop("header").tobytes())
        check_format(header["format_version"], supported, path)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise HccrError(f"{path}: this is not an hccr_jax {what}.") from error
    return header, arrays


def save_arrays(path: Path, arrays: Variables, compress: bool = False) -> None:
    flat: dict[str, Any] = flat_arrays(arrays)
    with atomic.replacing(path) as file:
        (np.savez_compressed if compress else np.savez)(file, **flat)


def load_arrays(path: Path) -> Variables:
    try:
        data = path.read_bytes()
        with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as arrays:
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            check_expansion(sum(member.file_size for member in members), len(data), str(path))
            if any(member.compress_type > zipfile.ZIP_DEFLATED or member.filename[-4:] != ".npy" for member in members):
                raise ValueError("it holds more than NumPy arrays")
            return nested_arrays(dict(arrays))
    except HccrError:
        raise
    except OSError as error:
        raise HccrError(f"{path}: cannot be read ({error.strerror or error}).") from error
    except Exception as error:  # zipfile and NumPy's header parser raise many kinds.
        raise HccrError(f"{path}: the file is cut off, damaged or not an hccr_jax file ({error}).") from error


def check_format(found: Any, supported: int, path: Path) -> None:
    if found not in range(1, supported + 1):
        raise HccrError(
            f"{path}: its format is version {found}, and this hccr_jax reads up to {supported}. Upgrade it."
        )


def check_shapes(found: Variables, wanted: Variables, path: Path) -> None:
    shapes, expected = ({name: array.shape for name, array in flat_arrays(tree).items()} for tree in (found, wanted))
    for name in sorted(shapes.keys() | expected.keys()):
        if shapes.get(name) != expected.get(name):
            raise HccrError(f"{path}: {name} has shape {shapes.get(name)}, but the config needs {expected.get(name)}.")
