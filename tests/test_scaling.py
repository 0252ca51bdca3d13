"""Several devices share the work. Only compiling shows it, since XLA partitions a program after it is lowered."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from eight_devices import scaling
from helpers import ROOT

from hccr_jax import Recognizer, load_config
from hccr_jax.data.synthesis.writers import synthetic_dataset


@pytest.fixture(scope="module")
def found(trained):
    command = [sys.executable, ROOT / "tests/eight_devices.py", trained]
    unoptimised = os.environ | {"XLA_FLAGS": os.environ["XLA_FLAGS"] + " --xla_backend_optimization_level=0"}
    return json.loads(subprocess.run(command, cwd=ROOT, env=unoptimised, stdout=subprocess.PIPE, check=True).stdout)


def test_no_config_gathers_activations_at_its_own_batch_size(found):
    assert {spec.partition(":")[0] for spec in scaling.CONFIGS} == {path.stem for path in ROOT.glob("configs/*.py")}
    assert found["gathering"] == []


def test_a_device_does_an_eighth_of_a_registered_models_work(found):
    assert found["share"] == pytest.approx(1 / 8, rel=0.15)


def test_scoring_uses_every_device_and_changes_no_score(found, trained):
    used, scores = found["scoring"]
    assert used == [8]
    alone = Recognizer.load(trained).log_probabilities(synthetic_dataset(8, 3, "test"))
    np.testing.assert_allclose(scores, np.concatenate(list(alone)), atol=1e-3)


def test_a_batch_that_does_not_divide_is_refused_before_the_data_is_read(found):
    assert found["refusal"] == "train.batch_size, 100, does not split over 8 devices. Set it to 96 or 104."


def test_only_directmaps_paper_preset_needs_another_batch_size_on_32_devices():
    papers = ("dropsample", "dropdistortion", "directmap", "compact", "hangul")
    assert [name for name in papers if load_config(f"{name}:paper").train.batch_size % 32] == ["directmap"]


def test_collectives_are_counted_from_the_compiled_text():
    program = """
      %a = f32[8,4]{1,0} all-gather(%x), dimensions={0}
      ROOT %b = (bf16[3]{0}, f32[], pred[2]{0}) all-reduce(%all-gather.1, %y)
      %c = f32[99]{0} add(%all-gather.1, %z)
    """
    moved = scaling.collective_bytes(program)
    assert moved == {"all-gather": 128, "all-reduce": 12}
    assert [scaling.Cost(batch, 0, moved).gathers_activations for batch in (10, 11)] == [True, False]
