import hashlib
import logging
import string

import numpy as np
import pytest

from hccr_jax.config.defaults import default_config
from hccr_jax.data.chunk import IMAGE, VECTOR, Chunk, chunk_from_strokes
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.synthesis import additions, anatomy, cache
from hccr_jax.data.synthesis.additions import with_additions
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.covers import Covers
from hccr_jax.data.synthesis.splicing import spliced_chunks
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.data.synthesis.writers import corners, synthetic_dataset, template_writers
from hccr_jax.data.templates import CORE_TEMPLATES, symbol_variants, template, template_characters, template_strokes
from hccr_jax.errors import HccrError
from hccr_jax.features.inputs import CANVAS
from hccr_jax.ink.alignment import align
from hccr_jax.ink.simplification import importance
from hccr_jax.ink.warping import warp
from hccr_jax.text.charsets import CHARSETS

WRITTEN = "林村吗妈好明时江河"


def settings(seed=0, **changes):
    data = default_config().data
    data.update(changes)
    data.synthetic.seed = seed
    return data


def templates_as_ink(labels, writer=""):
    ink = [template(label) or template("一") for label in labels]
    return chunk_from_strokes("ink", ink, list(labels), [writer] * len(ink))


def arrays(kind, shape):
    return Chunk("arrays", np.ones((2, *shape), np.uint8), np.full(2, kind), ["林", "森"], ["", ""], np.arange(2))


def counts(dataset):
    return dict(zip(dataset.vocabulary, np.bincount(dataset.labels).tolist(), strict=True))


@pytest.fixture(scope="module")
def real():
    return template_writers(WRITTEN, 4)


@pytest.fixture
def few_templates(monkeypatch):
    monkeypatch.setattr(additions, "template_characters", lambda: (*WRITTEN, *"淋杏國7A，"))


def test_templates_cover_gb2312_and_the_symbols():
    characters = template_characters()
    assert len(set(characters)) == len(characters) >= 10_081
    gb2312 = filter(CHARSETS["simplified"], map(chr, range(0x4E00, 0xA000)))
    symbols = string.digits + string.ascii_letters + string.punctuation + "，。、；：？！“”‘’（）《》【】…—·～"
    assert {*gb2312, *symbols} <= set(characters)
    assert all(
        ((stroke >= 0) & (stroke <= 1)).all() for each in characters[CORE_TEMPLATES:] for stroke in template(each)
    )
    assert all(len(symbol_variants(each)) > 1 for each in string.digits + string.ascii_letters)
    assert [len(variant.weights) for variant in symbol_variants("7")[:2]] == [1, 2]
    assert template_strokes("為偽").counts.tolist() == [9, 11]  # Not the 12 and 14 strokes of 爲 and 僞.


def test_released_templates_and_writers_are_unchanged():
    """Workdirs resume only on the same samples."""
    core = template_characters()[:CORE_TEMPLATES]
    points = np.concatenate([stroke for each in core for stroke in template(each)])
    assert hashlib.sha256("".join(core).encode() + points.tobytes()).hexdigest()[:16] == "88bf4c4aa1f55ec0"
    assert synthetic_dataset(5, 2).fingerprint() == "b406e68e48e10981"
    assert template_writers("啊國A喫", 4).fingerprint() == "7bb2b848a4b0a202"


@pytest.mark.parametrize(("rows", "columns"), [(7, 11), (11, 7), (1, 4), (4, 1), (9, 9)])
def test_warping_agrees_with_a_plain_table(rows, columns):
    rng = np.random.default_rng(0)
    reference, sequences = rng.normal(size=(rows, 3)), rng.normal(size=(6, columns, 3))
    for sequence, paired, costs in zip(sequences, *warp(reference, sequences), strict=True):
        best = {(-1, -1): (0, [])}
        for i, j in np.ndindex(rows, columns):
            total, path = min(best[cell] for cell in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if cell in best)
            cost = ((reference[i] - sequence[j]) ** 2).sum()
            best[i, j] = total + cost, [*path, (i, j, cost)]
        path = np.array(best[rows - 1, columns - 1][1])
        assert paired == pytest.approx([path[path[:, 0] == i, 1].mean() for i in range(rows)])
        assert costs == pytest.approx([path[path[:, 0] == i, 2].sum() for i in range(rows)], abs=1e-3)


@pytest.mark.parametrize("joined", [False, True])
def test_alignment_finds_each_stroke(joined):
    strokes = [corners(stroke, 0.03) @ [[0.7, -0.05], [0.05, 1]] for stroke in template("村")]
    xy, last = np.concatenate(strokes), np.cumsum([len(stroke) for stroke in strokes]) - 1
    first = np.append(0, last[:-1] + 1)
    opens = np.isin(np.arange(len(xy)), first[:1] if joined else first)
    aligned = align(template_strokes("村"), np.tile(np.column_stack([xy, opens]), (2, 1)), np.array([len(xy)] * 2))
    assert aligned.first.tolist() == [*first, *(first + len(xy))]
    assert aligned.last.tolist() == [*last, *(last + len(xy))]


def test_covers_cover_and_vary_and_never_use_the_character_itself():
    characters = "淋國" + WRITTEN
    strokes, rng = template_strokes(characters), np.random.default_rng(0)
    covers = Covers(strokes, np.ones(len(characters), bool), np.arange(len(characters)) >= 2)
    wanted = np.repeat(np.arange(len(characters)), 30)
    runs = covers.draw(wanted, rng)
    for sample, character in enumerate(wanted):
        own = zip(runs.stroke[runs.sample == sample], runs.length[runs.sample == sample], strict=True)
        covered = [stroke + step - strokes.first_stroke[character] for stroke, length in own for step in range(length)]
        assert covered == list(range(len(template(characters[character]))))
    sources = covers.sources(runs, rng)
    owners = strokes.owner[sources[sources >= 0]]
    assert (owners >= 2).all()
    assert (owners != wanted[runs.sample[sources >= 0]]).all()
    assert (runs.length[sources < 0] == 1).all()
    water = (runs.stroke == 0) & (runs.length == 3)
    assert {characters[owner] for owner in strokes.owner[sources[water]]} == {"江", "河"}


def test_components_corners_and_hooks():
    strokes = template_strokes("林吗一")
    assert anatomy.split_components(strokes, strokes.counts).tolist() == [4, 4, 3, 3, 1]
    strokes = anatomy.without_brush_entries(template_strokes("于干"))
    weights = importance(strokes)
    assert np.flatnonzero(anatomy.hook_roots(strokes, weights) < strokes.last_point).tolist() == [2]
    simplified = [corners(stroke, 0.03) for stroke in np.split(strokes.xy, strokes.first_point[1:])]
    np.testing.assert_array_equal(strokes.xy[weights > 0.03], np.concatenate(simplified))


def test_spliced_and_simulated_characters_are_read_as_themselves(real, shipped):
    wanted = "淋杏如姐肚"
    for chunks in spliced_chunks(real, dict.fromkeys(wanted, 5), 0), casual_chunks(wanted, 5, 0):
        made = in_memory(chunks)
        read = [shipped.recognize(made.strokes(at))[0].text == made.vocabulary[made.labels[at]] for at in range(25)]
        assert sum(read) >= 22


def test_spliced_ink_is_the_writers_own():
    """This writer draws the strokes of 林 with 40 points each."""
    dense = [np.concatenate(np.linspace(s[:-1], s[1:], 40, axis=1)) for s in template("林")]
    made = in_memory(spliced_chunks(in_memory([chunk_from_strokes("", [dense], ["林"], [""])]), {"淋": 9}, 0))
    assert np.median([len(made.strokes(at)[-1]) for at in range(9)]) == len(dense[-1])


def test_every_symbol_is_written_in_varied_ways():
    symbols = list(filter(symbol_variants, template_characters()))
    assert set(counts(in_memory(symbol_chunks(dict.fromkeys(symbols, 3), 0))).values()) == {3}
    sevens = in_memory(symbol_chunks({"7": 12}, 0))
    assert len({sevens.strokes(at)[0].tobytes() for at in range(12)}) == 12
    assert {len(sevens.strokes(at)) for at in range(12)} == {1, 2}


@pytest.mark.usefixtures("few_templates")
def test_additions_have_their_counts_and_follow_the_seed(real):
    changes = {"add_classes": "all", "spliced": 5, "spliced_known": 2, "template_writers": 3}
    whole, added = with_additions(real, settings(**changes))
    assert counts(whole) == dict.fromkeys(WRITTEN, 4 + 2 + 3) | dict.fromkeys("淋杏國7A，", 5 + 3)
    assert added.tolist() == [False] * len(real) + [True] * (len(whole) - len(real))
    assert with_additions(real, settings(**changes))[0].fingerprint() == whole.fingerprint()
    assert with_additions(real, settings(1, **changes))[0].fingerprint() != whole.fingerprint()
    whole, _ = with_additions(real, settings(add_classes="digits,latin", spliced=2))
    assert set(whole.vocabulary) == {*WRITTEN, *"7A"}
    assert with_additions(real, settings()) == (real, None)


@pytest.mark.usefixtures("few_templates")
def test_small_mixed_data_without_writers_can_be_spliced():
    dot = chunk_from_strokes("dot", [[np.zeros((1, 2))]], ["江"], [""])
    mixed = in_memory([templates_as_ink(["林", "7", "word"]), dot, arrays(IMAGE, (CANVAS, CANVAS))])
    whole, _ = with_additions(mixed, settings(add_classes="all", spliced=3, spliced_known=1))
    assert [counts(whole)[label] for label in ("國", "林", "森", "7", "word")] == [3, 3, 2, 4, 1]
    assert whole.kinds == ("ink", "images")


def test_the_cache_is_used_mended_and_keyed_by_the_source(real, tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path))
    data, calls = settings(spliced_known=2), []
    uncached = with_additions(real, data)[0].fingerprint()
    monkeypatch.setattr(cache, "CACHE_FROM_SAMPLES", 0)
    monkeypatch.setattr(additions, "spliced_chunks", lambda *given: calls.append(1) or spliced_chunks(*given))
    assert [with_additions(real, data)[0].fingerprint() for _ in range(2)] == [uncached] * 2
    assert len(calls) == 1
    next(tmp_path.glob("synthesis/*/points.bin")).write_bytes(b"cut")
    assert with_additions(real, data)[0].fingerprint() == uncached
    with_additions(real.select(slice(1, None)), data)
    assert len(calls) == 3


def test_balance_repeats_evenly_and_keeps_real_samples_first(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hccr_jax"), "propagate", True)
    caplog.set_level(logging.INFO, "hccr_jax")
    uneven = in_memory([templates_as_ink("林" * 7 + "村" * 2)])
    whole, added = with_additions(uneven, settings(balance=5))
    assert (counts(whole), added) == ({"林": 5, "村": 5}, None)
    assert sorted(np.unique(whole.index["start"], return_counts=True)[1]) == [1, 1, 1, 1, 1, 2, 3]
    assert "3 repeated, 2 left out" in caplog.text
    whole, added = with_additions(uneven, settings(balance=5, template_writers=4))
    assert [whole.vocabulary[label] for label in whole.labels[added]] == ["村"] * 3


@pytest.mark.usefixtures("few_templates")
@pytest.mark.parametrize(
    ("chunk", "changes", "message"),
    [
        (templates_as_ink("林村"), {"add_classes": "digits"}, "such as 7, that would have no samples"),
        (templates_as_ink("林村"), {"add_classes": "digit", "spliced": 1}, "data.add_classes.*digits"),
        (templates_as_ink("林村"), {"spliced": 1}, "Set data.add_classes"),
        (templates_as_ink("7A"), {"add_classes": "all", "spliced": 1}, "ink of other hanzi"),
        (templates_as_ink("가나"), {"spliced_known": 1}, "stroke templates"),
        (arrays(IMAGE, (CANVAS, CANVAS)), {"spliced_known": 1}, "ink of other hanzi"),
        (arrays(VECTOR, (8,)), {"add_classes": "all", "template_writers": 1}, "feature vectors"),
    ],
)
def test_bad_settings_get_a_message(chunk, changes, message):
    with pytest.raises(HccrError, match=message):
        with_additions(in_memory([chunk]), settings(**changes))
