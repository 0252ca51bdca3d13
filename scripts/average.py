"""Averages the weights of models, for training to go on from.

    python scripts/average.py OUTPUT.npz MODEL...

It works for models that were trained from one another, whose units still correspond. The result has the last model's
config. Its batch statistics are only approximate, and it has no class means: a short further run renews both.
"""

import argparse
from pathlib import Path

import jax
import numpy as np

from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.recognition.loading import load_classifier


def main(output: Path, names: list[str]) -> None:
    *others, last = models = list(map(load_classifier, names))
    for name, model in zip(names, others, strict=False):
        if (model.vocabulary, model.architecture) != (last.vocabulary, last.architecture):
            raise SystemExit(f"{name}: its classes or its network are not those of {names[-1]}.")
    variables = jax.tree.map(lambda *arrays: np.mean(arrays, axis=0), *(model.variables for model in models))
    mean = Classifier(last.config, last.vocabulary, variables)
    mean.notice = " ".join(dict.fromkeys(model.notice for model in models if model.notice))
    save_model(mean, output, 32)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("names", nargs="+", metavar="MODEL")
    main(**vars(parser.parse_args()))
