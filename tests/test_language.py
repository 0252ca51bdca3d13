"""The language model, its file, and `hccr build-language`."""

import collections
import functools

import numpy as np
import pytest
from helpers import ROOT

from hccr_jax import HccrError
from hccr_jax.text.estimation import DISCOUNT, estimate
from hccr_jax.text.language_model import SHIPPED_LANGUAGE, LanguageModel, shipped_language


def random_text(seed, length=3000):
    """Each character mostly follows from the two before it."""
    rng, text = np.random.default_rng(seed), [0, 1]
    for _ in range(length):
        text.append((2 * text[-1] + text[-2]) % 9 if rng.random() < 0.6 else rng.integers(9))
    return "".join("天地玄黄宇宙洪荒𨋢"[at] for at in text)


def chances(model, context, characters):
    return np.exp(model.log_probabilities(model.history(context), model.ids(characters)))


def test_it_is_interpolated_kneser_ney():
    text = random_text(0)
    ring, model = "\n" + text, estimate(text)
    counts = {4: collections.Counter((ring + ring)[at : at + 4] for at in range(len(ring)))}
    for length in (3, 2, 1):
        counts[length] = collections.Counter(gram[1:] for gram in counts[length + 1])

    @functools.cache
    def reference(gram):
        if len(gram) == 1:
            return (counts[1][gram] + 1) / (counts[1].total() + len(counts[1]) + 1001)
        followers = [count for other, count in counts[len(gram)].items() if other[:-1] == gram[:-1]]
        if not followers:
            return reference(gram[1:])
        own = max(counts[len(gram)][gram] - DISCOUNT, 0)
        return (own + DISCOUNT * len(followers) * reference(gram[1:])) / sum(followers)

    for context in (text[:3], text[100:103], "荒荒荒", "天地天"):
        wanted = [reference(context + each) for each in model.characters]
        np.testing.assert_allclose(np.log(chances(model, context, model.characters)), np.log(wanted), atol=0.2)


@pytest.mark.parametrize("most", [30, 300, 10**6])
def test_it_stays_normalised_however_far_it_is_pruned(most):
    model = estimate(random_text(1, 30_000), most)
    assert sum(len(table.grams) for table in model.tables[1:]) <= 2 * most
    for context in ("", "天", "宙洪荒", "地地地", "未知"):
        total = chances(model, context, model.characters).sum() + 1001 * chances(model, context, "?")[0]
        assert total == pytest.approx(1, abs=0.1)


def test_samples_follow_the_model():
    model = estimate(random_text(2, 30_000))
    lines = model.sample(300, 200, np.random.default_rng(0))
    after = collections.Counter(line[at + 3] for line in lines for at in range(196) if line[at : at + 3] == "天地玄")
    wanted = chances(model, "天地玄", model.characters)
    np.testing.assert_allclose([after[each] / after.total() for each in model.characters], wanted, atol=0.07)


def test_a_file_gives_back_the_model_and_any_damage_is_named(tmp_path):
    model, path = estimate(random_text(3)), tmp_path / "a.npz"
    model.save(path)
    for ours, theirs in zip(model.tables, LanguageModel.load(path).tables, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    whole = path.read_bytes()
    for length in np.random.default_rng(0).integers(len(whole), size=20):
        path.write_bytes(whole[:length])
        with pytest.raises(HccrError, match="damaged"):
            LanguageModel.load(path)


def test_a_stored_language_model_scores_as_it_did():
    model = LanguageModel.load(ROOT / "tests/formats/language-1.npz")
    assert np.log(chances(model, "天地", "玄黄")) == pytest.approx([-0.9, -3.3], abs=1e-6)


@pytest.mark.parametrize(
    ("context", "likely", "unlikely"),
    [
        ("今天天", "气", "汽"),
        ("我們", "的", "伪"),
        ("中華民", "國", "圓"),
        ("我", "哋", "吔"),
        ("自", "己", "已"),
        ("二〇", "〇", "O"),
    ],
)
def test_the_shipped_model_knows_both_scripts(context, likely, unlikely):
    first, second = chances(shipped_language(), context, likely + unlikely)
    assert first > 5 * second
    assert SHIPPED_LANGUAGE.stat().st_size <= 12e6


def test_the_command_builds_from_files_however_they_were_saved(hccr, tmp_path):
    text = "甲状腺结节的超声检查\n患者的甲状腺没有问题\n" * 20
    (tmp_path / "notes").mkdir()
    for encoding in ("utf-8-sig", "gb18030", "utf-16"):
        (tmp_path / "notes" / f"{encoding}.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert hccr("build-language", "--json", "--output", "mine.npz", "notes")[1][0]["characters"] == 3 * len(text)
    assert chances(LanguageModel.load(tmp_path / "mine.npz"), "甲状", "腺")[0] > 0.9
    assert hccr("build-language", "--output", "mine.npz", "notes/gb18030.txt")[0] == 0
    assert "is not a language model" in hccr("build-language", "--output", "notes/utf-16.txt", "notes")[2]
    assert "absent.txt: cannot be read" in hccr("build-language", "--output", "b.npz", "absent.txt")[2]
    (tmp_path / "empty.txt").write_text(" \n")
    assert "no text" in hccr("build-language", "--output", "b.npz", "empty.txt")[2]
