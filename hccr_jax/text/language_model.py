"""A back-off n-gram model of characters, in a few arrays. docs/lines.md describes its file.

A character has an id of 16 bits, and an n-gram is its ids packed into one integer, with the last character lowest.
So a history is one number, and a lookup is one binary search.
"""

import dataclasses
import functools
import json
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt8, UInt64

from hccr_jax import atomic
from hccr_jax.errors import HccrError

LANGUAGE_FORMAT = 1
SHIPPED_LANGUAGE = Path(__file__).with_name("language.npz")
ORDER, BITS = 4, 16
BREAK = "\n"  # Stands before each line of text. Its id is 1, and 0 is that of every character that the model lacks.
COST_UNIT = 0.1  # Of a stored cost, in nats.
LANGUAGE_WEIGHT = 0.8  # Of a language model's log probabilities, against those of a character's shape.

Grams = UInt64[np.ndarray, "*shape"]

_MOST_BYTES = 2**30


class Table(NamedTuple):
    """The n-grams of one length, in rising order. A cost is a negative log probability, in `COST_UNIT`s."""

    grams: UInt64[np.ndarray, " grams"]
    costs: UInt8[np.ndarray, " grams"]  # Of the last character, after the others.
    backoffs: UInt8[np.ndarray, " grams"]  # Of falling back to a shorter history, after the whole n-gram.

    def find(self, grams: Grams) -> tuple[Int[np.ndarray, "*shape"], np.ndarray]:
        """Each n-gram's row, and whether it is there."""
        rows = np.minimum(self.grams.searchsorted(grams), len(self.grams) - 1)
        return rows, self.grams[rows] == grams


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LanguageModel:
    """The chance of each character, given the three before it."""

    characters: str  # By id, from 1.
    counts: Int[np.ndarray, " ids"]  # Of each character in the model's text.
    tables: tuple[Table, ...]  # By length, from 1.

    @functools.cached_property
    def _ids(self) -> dict[str, int]:
        return {character: at for at, character in enumerate(self.characters, 1)}

    def ids(self, labels: Iterable[str]) -> UInt64[np.ndarray, " labels"]:
        return np.array([self._ids.get(label, 0) for label in labels], np.uint64)

    def history(self, context: str) -> np.uint64:
        """The history at the end of some text, which starts a line. White space is passed over."""
        ids = self.ids((BREAK * ORDER + "".join(context.split()))[1 - ORDER :])
        return functools.reduce(extended, ids)

    def log_frequencies(self, labels: Iterable[str]) -> Float[np.ndarray, " labels"]:
        """The logarithm of each label's share of the text, with one added to every count."""
        return np.log((self.counts[self.ids(labels)] + 1) / (self.counts + 1).sum())

    def log_probabilities(self, histories: Grams | np.uint64, ids: Grams) -> Float[np.ndarray, "*shape"]:
        """The log probability of each character after its history. The two arrays are broadcast together."""
        costs = self.tables[0].costs[ids].astype(np.int32) + np.zeros(np.shape(histories), np.int32)
        for length, (shorter, table) in enumerate(zip(self.tables, self.tables[1:], strict=False), 1):
            contexts = last(histories, length)
            (context_rows, known), (rows, found) = shorter.find(contexts), table.find(contexts << BITS | ids)
            costs = np.where(found, table.costs[rows], costs + known * shorter.backoffs[context_rows])
        return -COST_UNIT * costs

    def sample(self, lines: int, length: int, rng: np.random.Generator) -> list[str]:
        """Random lines of text, each of so many characters, of which some may be breaks."""
        histories, drawn = np.full(lines, self.history("")), []
        shares = [np.append(0, np.cumsum(self._own_shares(size))) for size in range(1, len(self.tables) + 1)]
        for _ in range(length):
            ids, open_lines = np.ones(lines, np.uint64), np.ones(lines, bool)
            for size in reversed(range(len(self.tables))):
                grams, contexts = self.tables[size].grams, last(histories, size)
                first, end = grams.searchsorted(contexts << BITS), grams.searchsorted((contexts + 1) << BITS)
                rows = shares[size].searchsorted(shares[size][first] + rng.random(lines), "right") - 1
                chosen = open_lines & (rows < end)
                ids[chosen], open_lines = last(grams[rows[chosen]], 1), open_lines & ~chosen
            histories = extended(histories, ids)
            drawn.append(ids)
        return ["".join(line) for line in np.array([BREAK, *self.characters])[np.transpose(drawn)]]

    def _own_shares(self, length: int) -> Float[np.ndarray, " grams"]:
        """The probability that each n-gram of this length adds to what backing off would give it."""
        table = self.tables[length - 1]
        whole = np.exp(-COST_UNIT * table.costs)
        if length == 1:
            return whole
        shorter = dataclasses.replace(self, tables=self.tables[: length - 1])
        contexts = table.grams >> BITS
        backoffs = shorter.tables[-1].backoffs[shorter.tables[-1].find(contexts)[0]]
        lower = shorter.log_probabilities(contexts, last(table.grams, 1)) - COST_UNIT * backoffs
        return np.maximum(whole - np.exp(lower), 0)

    def save(self, path: Path) -> None:
        header = json.dumps({"format_version": LANGUAGE_FORMAT, "kind": "language", "characters": self.characters})
        arrays: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), "counts": self.counts}
        contexts = np.zeros(1, np.uint64)
        for length, table in enumerate(self.tables, 1):
            followers = np.bincount(contexts.searchsorted(table.grams >> BITS), minlength=len(contexts))
            steps = np.diff(table.grams.astype(np.uint16), prepend=np.uint16(0))  # They compress better than ids.
            parts = {"followers": followers.astype(np.uint16), "steps": steps, **table._asdict()}
            arrays |= {f"{name}{length}": array for name, array in parts.items() if name != "grams"}
            contexts = table.grams
        with atomic.replacing(path) as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: Path = SHIPPED_LANGUAGE) -> "LanguageModel":
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                if sum(each.file_size for each in zipfile.ZipFile(file).infolist()) > _MOST_BYTES:
                    raise HccrError(f"{path}: it unpacks to over 1 GiB, which is the limit of a language model.")
                header = json.loads(arrays["header"].tobytes())
                if header["kind"] != "language":
                    raise ValueError("it is of another kind")
                if header["format_version"] != LANGUAGE_FORMAT:
                    raise HccrError(f"{path}: its format is newer than this hccr_jax reads. Upgrade it.")
                return cls(header["characters"], arrays["counts"], _tables(arrays, len(header["characters"]) + 1))
        except OSError as error:
            raise HccrError(f"{path}: cannot be read ({error.strerror or error}).") from error
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
            raise HccrError(f"{path}: the file is damaged, or is not an hccr_jax language model.") from error


@functools.cache
def shipped_language() -> LanguageModel:
    return LanguageModel.load()


def last(grams: Any, length: int) -> Grams:
    """The n-grams' last characters."""
    return grams & np.uint64(2 ** (BITS * length) - 1)


def extended(histories: Any, ids: Any) -> Any:
    """The histories after one more character."""
    return last(histories << BITS | ids, ORDER - 1)


def _tables(arrays: Any, ids: int) -> tuple[Table, ...]:
    tables: list[Table] = []
    grams: Any = np.zeros(1, np.uint64)
    for length in (length for length in range(1, ORDER + 1) if f"steps{length}" in arrays):
        followers, steps, costs, backoffs = (
            arrays[f"{name}{length}"] for name in ("followers", "steps", *Table._fields[1:])
        )
        if not followers.sum() == len(steps) == len(costs) == len(backoffs) > 0:
            raise ValueError("its arrays differ in length")
        grams = np.repeat(grams << BITS, followers) | np.cumsum(steps, dtype=np.uint16)
        tables.append(Table(grams, costs, backoffs))
    if not tables or not len(tables[0].grams) == len(arrays["counts"]) == ids:
        raise ValueError("it lacks some characters")
    return tuple(tables)
