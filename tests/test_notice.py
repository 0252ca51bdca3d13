"""A model trained on CASIA's data says that it is for research only, however the files were stored."""

import gzip
import shutil
import zipfile

import pytest
from helpers import pot_record, tiny_config, unfinished_copy, write_jsonl

from hccr_jax import Recognizer, load_config, load_dataset, make_dataset, train
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.models.model_file import save_model
from hccr_jax.models.trained import RESEARCH_ONLY, TEMPLATES_ONLY
from hccr_jax.training.notice import notice_for

POT = b"".join(pot_record(label, [[(0, n), (50, 9 * n), (90, 3)]]) for label in "一二" for n in range(10))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", ["1201-c.pot", "1201-c.POT", "1201-c.pot.gz", "1201", "1201.dat", "1201.gz"])
def test_casias_files_bring_the_notice_under_any_name(name, zipped, tmp_path):
    (path := tmp_path / name).write_bytes(gzip.compress(POT) if name.endswith(".gz") else POT)
    if zipped:
        with zipfile.ZipFile(path := tmp_path / "data.zip", "w") as archive:
            archive.write(tmp_path / name, f"writers/{name}")
    assert notice_for(tiny_config(), load_dataset(path)) == RESEARCH_ONLY


@pytest.mark.parametrize("name", ["ink.jsonl", "ink.pot.jsonl", "ink"])
def test_other_ink_brings_none(name, tmp_path):
    assert notice_for(tiny_config(), load_dataset(write_jsonl(tmp_path / name, synthetic_dataset(2, 2)))) == ""


def test_a_run_keeps_the_notice_of_the_model_that_it_started_from(trained, tmp_path):
    donor = Recognizer.load(trained).classifiers[0]
    donor.notice = RESEARCH_ONLY
    save_model(donor, tmp_path / "donor.npz")
    config = tiny_config({"model.start_from": tmp_path / "donor.npz"})
    train(config, tmp_path / "whole")
    (tmp_path / "donor.npz").unlink()
    workdir = unfinished_copy(tmp_path / "whole", tmp_path / "stopped")
    shutil.rmtree(workdir / "checkpoints/120")
    assert Recognizer.load(workdir).classifiers[0].notice == RESEARCH_ONLY
    train(config, workdir)
    assert Recognizer.load(workdir).classifiers[0].notice == RESEARCH_ONLY


def test_a_model_of_simulated_writers_alone_names_the_templates():
    ink = make_dataset([[[(0, 0), (9, 1)]]], ["一"])
    assert notice_for(load_config("ink:free"), ink) == TEMPLATES_ONLY
    assert notice_for(load_config("ink:free", {"data.train": "mine.jsonl"}), ink) == ""
    assert notice_for(load_config("ink:further"), ink) == RESEARCH_ONLY
