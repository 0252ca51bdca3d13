"""Work that an earlier version left unfinished goes on, also after a simulator or the finder has changed."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, contents, drawn, tiny_config, unfinished_copy

from hccr_jax import HccrError, Recognizer, load_config, train
from hccr_jax.config.overrides import flatten
from hccr_jax.data import splits
from hccr_jax.data.templates import template
from hccr_jax.migrations import kept_settings
from hccr_jax.sampling import DropSample
from hccr_jax.training.metrics import read_metrics

RUNS = ["simulated", "pictures"]


@pytest.fixture
def released(tmp_path, monkeypatch):
    """What 1ecc153 went on to do. The current folder has its files: two runs stopped at step 20 of 30, and more."""
    shutil.unpack_archive(ROOT / "tests/formats/1ecc153.zip", tmp_path)
    monkeypatch.chdir(tmp_path / "1ecc153")
    return json.loads((tmp_path / "1ecc153/expected.json").read_bytes())


@pytest.fixture
def folder(released, tmp_path):
    return tmp_path / "1ecc153"


def config(released, run, changes=None):
    return load_config(released[run]["config"], released[run]["overrides"] | (changes or {}))


def change_the_samples(monkeypatch, lost=0):
    """As another simulator or finder would: every sample is moved a little, and the first few may be found blank."""

    def changed(make):
        def call(*arguments, **options):
            data = make(*arguments, **options)
            points, images = data.points // np.array([2, 1, 1], np.int16), np.roll(data.images, 1, axis=1)
            data = dataclasses.replace(data, points=points, images=images, points_digest="another")
            return data.select(slice(lost, None))

        return call

    for name in ("synthetic_dataset", "load_dataset"):
        monkeypatch.setattr(splits, name, changed(getattr(splits, name)))


@pytest.mark.parametrize("run", RUNS)
def test_an_unfinished_run_goes_on_as_it_did(released, folder, run, monkeypatch):
    def as_that_finder_cut_them(*arguments, load=splits.load_dataset, **options):
        with np.load(ROOT / "tests/formats/1ecc153-canvases.npz") as file:
            return dataclasses.replace(load(*arguments, **options), images=file["canvases"])

    monkeypatch.setattr(splits, "load_dataset", as_that_finder_cut_them)
    assert train(config(released, run), run)["steps"] == 30
    records, expected = read_metrics(folder / run / "metrics.jsonl"), released[run]["metrics"]
    assert records[:4] == expected[:4]
    for name in ("step", "loss", "learning_rate", "equivalent_size"):
        assert [each[name] for each in records[4:]] == pytest.approx([each[name] for each in expected[4:]], rel=0.01)


@pytest.mark.parametrize("run", RUNS)
def test_an_unfinished_run_goes_on_after_its_samples_are_made_otherwise(released, folder, run, monkeypatch, caplog):
    change_the_samples(monkeypatch)
    assert train(config(released, run), run)["top1"] >= 0.75
    assert read_metrics(folder / run / "metrics.jsonl")[:4] == released[run]["metrics"][:4]
    assert "simulated or cropped otherwise" in caplog.text


@pytest.mark.parametrize("run", RUNS)
def test_a_run_of_this_version_goes_on_even_with_fewer_samples(released, folder, run, monkeypatch, caplog):
    train(config(released, run), "whole")
    workdir = unfinished_copy(folder / "whole", folder / "stopped")
    shutil.rmtree(workdir / "checkpoints/30")
    change_the_samples(monkeypatch, lost=1)
    assert train(config(released, run), workdir)["top1"] >= 0.75
    assert read_metrics(workdir / "metrics.jsonl")[:4] == read_metrics(folder / "whole/metrics.jsonl")[:4]
    assert "quotas start afresh" in caplog.text


@pytest.mark.parametrize("change", ["seed", "another image", "other paths"])
def test_an_unfinished_run_refuses_other_settings_or_data(released, folder, change):
    changes = {"seed": {"seed": 1}, "other paths": {"data.train": "others"}}.get(change)
    drawn("永").save(shutil.copytree(folder / "images", folder / "others") / "a/0.png")
    if change == "another image":
        drawn("永").save(folder / "images/a/10.png")
    before = contents(folder)
    with pytest.raises(HccrError, match="it holds a different run"):
        train(config(released, "pictures", changes), "pictures")
    assert contents(folder) == before


@pytest.mark.parametrize("change", ["an image", "two labels"])
def test_a_run_on_images_notices_any_change_to_its_files(released, folder, change):
    rows = [f"images/{label}/{n}.png,{label}\n" for label in "abcd" for n in range(10)]
    (folder / "list.csv").write_text("".join(["file,label\n", *rows]))
    settings = config(released, "pictures", {"data.train": "list.csv"})
    train(settings, "run")
    if change == "an image":
        drawn("永").save(folder / "images/a/0.png")
    else:
        rows[0], rows[10] = "images/a/0.png,b\n", "images/b/0.png,a\n"
        (folder / "list.csv").write_text("".join(["file,label\n", *rows]))
    with pytest.raises(HccrError, match="36 samples that are not the same"):
        train(settings, "run")


def test_a_run_of_the_released_image_recipe_keeps_every_setting():
    began = {"data.spliced": 150, "data.spliced_known": 15, "data.template_writers": 4, "data.cluttered": 80_000}
    began |= {"distortion.degrees": (0.15, 0.1), "train.batch_size": 512, "train.checkpoint_every": 250}
    wanted = flatten(load_config("image"))
    assert kept_settings(wanted | began | {"train.revised": ""}, wanted, ()) == began


def test_another_word_list_is_other_data(tmp_path):
    changes = {"data.add_classes": "digits", "data.spliced": 1, "data.frequencies": tmp_path / "words.txt"}
    fingerprints = set()
    for text in ("啊 5\n阿 9\n", "啊 9\n阿 5\n"):
        (tmp_path / "words.txt").write_text(text, "utf-8")
        fingerprints.add(splits.splits_for(tiny_config(changes)).source_fingerprint())
    assert len(fingerprints) == 2


@pytest.mark.parametrize("rule", ["spaced", "ds2"])
def test_a_stored_drop_sample_state_goes_on_as_it_did(released, folder, rule):
    source, expected = DropSample(range(50), 8, 4, 100, rule), released["drop_sample"][rule]
    batches = iter(source)
    batches.set_state(json.loads((folder / f"drop-sample-{rule}.json").read_bytes()))
    for ids, batch in zip(expected["ids"], batches, strict=False):
        assert batch.ids.tolist() == ids
        source.update_confidence(batch.ids, np.where(batch.ids < 10, 0.4, 0.9999), np.zeros(8))
    assert source.quotas == pytest.approx(expected["quotas"])


def test_a_stored_profile_of_the_default_model_still_teaches(released):
    """It was taught that 己, as ink and as an image, is 已."""
    person = Recognizer.load()
    person.load_profile("profile.npz")
    for written in (drawn("己"), template("己")):
        assert person.recognize(written)[0].text == "已" != Recognizer.load().recognize(written)[0].text


@pytest.mark.parametrize("name", ["ink", "ink-free"])
def test_a_profile_of_an_ink_model_with_fewer_classes_still_teaches(name):
    """1ecc153 was taught that 末 is 未, and that ? is 7. The number of 7 among the classes has since moved."""
    person, plain = Recognizer.load(), Recognizer.load(name)
    person.load_profile(ROOT / f"tests/formats/profile-of-{name}-1ecc153.npz")
    assert person.shipped == name
    for written, taught in ("末未", "?7"):
        assert plain.recognize(template(written))[0].text != taught == person.recognize(template(written))[0].text
    assert person.recognize(template("永"))[0].text == "永"
