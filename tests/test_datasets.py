import numpy as np
import pytest
from helpers import as_dataset, pot_record, tiny_config, write_jsonl

from hccr_jax import HccrError, load_dataset
from hccr_jax.data import sources, store
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template, template_characters
from hccr_jax.ink.packing import PACKED_SIDE, split_strokes
from hccr_jax.text.vocabulary import in_class_order


@pytest.fixture
def cached_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "CACHE_FROM_BYTES", 0)
    path = tmp_path / "1.pot"
    path.write_bytes(pot_record("十", [[(0, 1), (2, 1)], [(1, 0), (1, 2)]]) * 3)
    return path


def test_second_load_maps_the_store_without_reading(cached_file, monkeypatch):
    first = load_dataset(cached_file)
    monkeypatch.delattr(sources, "READERS")
    second = load_dataset(cached_file)
    assert isinstance(second.points, np.memmap)
    assert second.fingerprint() == first.fingerprint()


def test_changed_file_is_read_again(cached_file):
    load_dataset(cached_file)
    cached_file.write_bytes(pot_record("一", [[(0, 1), (2, 1)]]))
    assert load_dataset(cached_file).vocabulary == ("一",)


@pytest.mark.parametrize("name", ["points.bin", "index.npy", "store.json"])
@pytest.mark.parametrize("kept", [0, -5])
def test_damaged_store_is_rebuilt(cached_file, name, kept):
    expected = load_dataset(cached_file).batch(np.arange(3), 16)
    (path,) = cached_file.parent.glob(f"cache/data/*/{name}")
    path.write_bytes(path.read_bytes()[:kept])
    np.testing.assert_array_equal(load_dataset(cached_file).batch(np.arange(3), 16), expected)


def test_data_loads_without_a_usable_cache(cached_file, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(cached_file))
    assert len(load_dataset(cached_file)) == 3


@pytest.mark.parametrize(("scale", "offset"), [(0.001, 0), (1.8, -5000), (100, 1e12), (1e300, 0)])
def test_place_and_unit_do_not_matter(scale, offset):
    ink = np.random.default_rng(0).integers(0, 300, (5, 9, 2))
    np.testing.assert_array_equal(as_dataset(ink * float(scale) + offset).points, as_dataset(ink).points)


def test_long_ink_is_resampled_and_not_cut():
    line = np.linspace(0, 1, 5000)[:, None]
    ink = [line * [1, 0], [[0.5, 0.5]], [0, 1] + line * [1, 0]]
    strokes = split_strokes(as_dataset(ink).batch(np.array([0]), 64)[0] / [PACKED_SIDE, PACKED_SIDE, 1])
    assert [(stroke[0].tolist(), stroke[-1].tolist()) for stroke in strokes] == [
        ([0, 0], [1, 0]),
        ([0.5, 0.5], [0.5, 0.5]),
        ([0, 1], [1, 1]),
    ]


def test_too_many_strokes_are_joined_at_the_shortest_lifts():
    dashes = [[[x, y], [x + 0.9, y]] for y in (0, 50) for x in range(100)]
    strokes = split_strokes(as_dataset(dashes).batch(np.array([0]), 64)[0])
    assert len(strokes) == 16
    assert all(np.ptp(stroke[:, 1]) == 0 for stroke in strokes)
    assert strokes[-1][-1, 0] == PACKED_SIDE


def test_class_order_puts_gb_hanzi_first():
    assert in_class_order("A啰座，亍啊啊") == tuple("啊座亍啰A，")


def test_templates_point_down_and_start_with_level_one():
    assert (len(template_characters()) >= 9574, template_characters()[3754]) == (True, "座")
    across, down = template("十")
    assert across[-1, 0] - across[0, 0] > 0.6
    assert down[-1, 1] - down[0, 1] > 0.6


def test_synthetic_writers_are_seeded_and_differ_between_splits():
    train = synthetic_dataset(5, 6)
    assert train.fingerprint() == synthetic_dataset(5, 6).fingerprint()
    assert train.fingerprint() not in (
        synthetic_dataset(5, 6, "test").fingerprint(),
        synthetic_dataset(5, 6, seed=1).fingerprint(),
    )
    assert not train.named_writers() & synthetic_dataset(5, 6, "test").named_writers()
    assert len({len(train.strokes(sample)) for sample in np.flatnonzero(train.labels == 0)}) > 1  # Some join strokes.


def test_label_noise_changes_exactly_its_share():
    splits = splits_for(tiny_config({"data.label_noise": 0.25}))
    assert (splits.train.labels != splits.true_labels).mean() == 0.25
    assert splits.test.fingerprint() == splits_for(tiny_config()).test.fingerprint()


@pytest.mark.parametrize(("writers", "held_out"), [(20, 6), (4, 3)])
def test_without_test_data_some_is_held_out(tmp_path, writers, held_out):
    path = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(5, writers))
    splits = splits_for(tiny_config({"data.train": path, "data.classes": 3}))
    assert (len(splits.train), len(splits.test)) == (3 * writers - held_out, held_out)
    assert len(set(splits.train.index["start"]) | set(splits.test.index["start"])) == 3 * writers
    assert len(splits.train.named_writers() & splits.test.named_writers()) == 0


def test_unknown_test_labels_and_shared_writers_are_reported(tmp_path, caplog):
    train = write_jsonl(tmp_path / "train.jsonl", synthetic_dataset(3, 2))
    test = write_jsonl(tmp_path / "test.jsonl", synthetic_dataset(5, 1))
    splits = splits_for(tiny_config({"data.train": train, "data.test": test, "data.classes": 0}))
    assert (len(splits.test), splits.test_left_out) == (3, 2)
    assert "1 writer(s) are in both" in caplog.text


def test_one_class_is_refused(tmp_path):
    path = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(1, 3))
    with pytest.raises(HccrError, match="two classes"):
        splits_for(tiny_config({"data.train": path}))


def test_a_split_zip_is_named_as_one(tmp_path):
    for name in ("set.z01", "set.zip"):
        (tmp_path / name).write_bytes(b"PK\x07\x08")
    with pytest.raises(HccrError, match=r"set\.zip: it is the last .*split"):
        load_dataset(tmp_path / "set.zip")
