"""Word lists, and how they share out spliced samples."""

import collections

import numpy as np
import pytest
from helpers import tiny_config

from hccr_jax import HccrError
from hccr_jax.config.checks import checked
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis import additions
from hccr_jax.data.synthesis.writers import template_writers
from hccr_jax.text.frequencies import character_counts

WORDS = "# 2 words\n中国 30 ns\n\n国\t12\n國 国\n中 国 囯\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_words_and_variants_are_counted_however_the_file_was_saved(tmp_path, encoding, newline):
    (file := tmp_path / "words.txt").write_bytes(WORDS.replace("\n", newline).encode(encoding))
    assert character_counts(str(file)) == {"中": 42, "国": 42, "國": 42}


def test_counts_are_those_of_the_text_that_the_words_make(tmp_path):
    rng = np.random.default_rng(0)
    words = [("".join(rng.choice([*"中国人a1"], rng.integers(1, 4))), rng.integers(1, 9)) for _ in range(60)]
    for name, part in (("a", words[:30]), ("b", words[30:])):
        (tmp_path / name).write_text("".join(f"{word} {count}\n" for word, count in part), "utf-8")
    text = "".join(word * count for word, count in words)
    assert character_counts(f"{tmp_path / 'a'}, {tmp_path / 'b'}") == collections.Counter(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("中 3\n中国 many\n", "words.txt, line 2: it should be a word and its count"),
        ("中 0.5\n", "words.txt, line 1"),
        ("國 国\n", "words.txt: no line has a word and its count"),
        (None, "words.txt: cannot be read"),
    ],
)
def test_a_bad_list_gets_a_message(tmp_path, text, message):
    if text is not None:
        (tmp_path / "words.txt").write_text(text, "utf-8")
    with pytest.raises(HccrError, match=message):
        character_counts(str(tmp_path / "words.txt"))


def test_frequent_added_classes_get_more_spliced_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(additions, "template_characters", lambda: tuple("林村江河淋杏沐柯"))
    (file := tmp_path / "words.txt").write_text("林村江河 99\n淋 99\n杏 999\n沐 999999\n", "utf-8")
    config = tiny_config({"data.add_classes": "all", "data.spliced": 10, "data.frequencies": file})
    real = template_writers("林村江河", 4)
    train = splits_for(config, real, real).train
    counts = dict(zip(train.vocabulary, np.bincount(train.labels), strict=True))
    assert [counts[label] for label in "林淋杏沐柯"] == [4, 10, 20, 25, 3]
    with pytest.raises(HccrError, match="data.frequencies needs data.spliced"):
        checked(tiny_config({"data.frequencies": file}))
