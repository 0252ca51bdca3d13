"""Run by test_scaling.py on eight simulated devices. It prints what it finds as JSON."""

import json
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import own_parts

import hccr_jax
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.models import compiled
from hccr_jax.runtime import cache_compilations

sys.path.append(str(Path(__file__).parent.parent / "benchmarks"))
import scaling


def scoring(workdir):
    """The devices that each batch was split over, and the scores."""
    used, real = [], compiled.from_inputs

    def watched(*arguments):
        def program(variables, inputs):
            used.append(len({shard.index[0].start for shard in inputs.addressable_shards}))
            return real(*arguments)(variables, inputs)

        return program

    compiled.from_inputs = watched
    classifier = hccr_jax.Recognizer.load(workdir).classifiers[0]
    return used, np.concatenate(list(classifier.log_probabilities(synthetic_dataset(8, 3, "test")))).tolist()


def refusal():
    with tempfile.TemporaryDirectory() as folder:
        try:
            hccr_jax.train(hccr_jax.load_config("directmap", {"train.batch_size": 100, "data.train": "absent"}), folder)
        except hccr_jax.HccrError as error:
            return str(error)


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 8)
    cache_compilations()
    costs = {spec: scaling.cost(spec, {}, 8, 50, flops=False) for spec in scaling.CONFIGS}
    costs["registered"] = scaling.cost("dropsample", own_parts.SETTINGS, 8, 50)
    found = {
        "gathering": [spec for spec, cost in costs.items() if cost.gathers_activations or not cost.moved["all-reduce"]],
        "share": costs["registered"].flops / scaling.cost("dropsample", own_parts.SETTINGS, 1, 50).flops,
        "scoring": scoring(sys.argv[1]),
        "refusal": refusal(),
    }
    print(json.dumps(found))
