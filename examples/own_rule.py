"""Your own quota rule, compared with shuffled epochs when a fifth of the labels are wrong.

python examples/own_rule.py
"""

import numpy as np

import hccr_jax


@hccr_jax.register("rule", "near-misses")
def near_misses(quotas: np.ndarray, p: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """Favours the samples that the network nearly gets right.

    `p` is the probability of each sample's label, and `margin` is how far the predicted class lies above it.
    """
    wanted = (1 - p) * (1 - margin) ** 4
    return np.maximum((quotas + wanted) / 2, 0.05)


if __name__ == "__main__":
    settings = {
        "features.size": 8,
        "features.grid": 8,
        "model.layers": "64FC",
        "data.classes": 10,
        "data.label_noise": 0.2,
        "data.synthetic.train_writers": 20,
        "optimiser.learning_rate": 0.005,
        "train.batch_size": 16,
        "train.steps": 150,
    }
    grid = {"sampler.kind": ["uniform", "near-misses"]}
    print(hccr_jax.ablate("directmap", grid, "workdirs/own-rule", seeds=[0], overrides=settings).table())
