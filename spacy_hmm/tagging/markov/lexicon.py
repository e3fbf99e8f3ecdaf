"""P(word | state): the states that each word may take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, repeat
from typing import Any

import numpy as np

from spacy_hmm import declare
from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.tagging.flat import GrowingArray
from spacy_hmm.tagging.sparse import Rows, are_shares, find_sorted
from spacy_hmm.tagging.spelling import plain_forms
from spacy_hmm.tagging.unknown import WordGuesser

GUESS_FLOOR = 0.005  # Guessed tags below this share of a word's likeliest are dropped.
MAX_GUESSES = 24
# What a tag counts for when a dictionary or an earlier component allows it, though it is unseen.
ALLOWED_COUNT = 0.02
LEAST_SMOOTHED = 1e-25  # Less than any corpus gives, with room to stay above 0 in single precision.


@dataclass(frozen=True, eq=False)
class Lexicon:
    """P(word | state) = (count + k) / totals[state].

    State t is the plain state of tag t. With `splits_case`, state n_tags + t is for its
    capitalised words.
    """

    words: list[str]
    counts: Rows  # (V, S)
    totals: Floats  # (S,)
    n_tags: int  # without the boundary
    unknown: Rows  # (1, S) the counts of any unknown word, if there is no guesser
    k: float = 0.0
    splits_case: bool = False
    guesser: WordGuesser | None = None
    guesser_size: int = 0  # If set, only this many of the first words were in the tagged corpus.
    unit: float = 1.0  # What one occurrence counts for.

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def find(self, words: Sequence[str]) -> Ints:
        """Return each word's index, or -1."""
        return np.fromiter(map(self.index.get, words, repeat(-1)), np.int64, len(words))

    def count(self, words: Sequence[str]) -> tuple[Rows, Ints]:
        """Return rows of counts by state, with k added, and the row of each word.

        A word that is not known as it is written counts as its plain form.
        """
        found = self.find(words)
        unknown = np.flatnonzero(found < 0)
        written = [words[i] for i in unknown.tolist()]
        if (new := plain_forms(written)) != written:
            found[unknown] = self.find(new)
            new = list(compress(new, (found[unknown] < 0).tolist()))
            unknown = np.flatnonzero(found < 0)
        known = np.flatnonzero(found >= 0)
        rows = self.counts.take(found[known])
        if self.k:
            table = np.full((len(known), self.n_tags), self.k)
            table[rows.entry_rows, rows.columns] += rows.values
            rows = Rows.from_dense(table)
        if len(unknown):
            rows = Rows.stack([rows, self._count_unknown(new)])
        found[known] = np.arange(len(known))
        found[unknown] = np.arange(len(known), len(words))
        return rows, found

    def restrict(self, rows: Rows, words: Sequence[str], allowed: Rows, state_tags: Ints) -> Rows:
        """Give each row exactly the tags in its row of `allowed`."""
        owners = allowed.entry_rows
        keys = rows.entry_rows * self.n_tags + state_tags[rows.columns]
        order = np.argsort(keys)
        found = np.append(order, -1)[
            find_sorted(keys[order], owners * self.n_tags + allowed.columns)
        ]
        plain = self.plain_states(words, allowed)
        states = np.where(found >= 0, np.append(rows.columns, 0)[found], plain).astype(np.int32)
        return Rows(
            allowed.offsets, states, np.append(rows.values, ALLOWED_COUNT * self.unit)[found]
        )

    def plain_states(self, words: Sequence[str], tags: Rows) -> Ints:
        """Return the state for each entry of `tags`, for words with no state of their own."""
        if not self.splits_case:
            return tags.columns
        return tags.columns + np.repeat(capitals(words), tags.lengths) * np.int32(self.n_tags)

    def to_payload(self) -> dict[str, Any]:
        return {
            "words": self.words,
            "counts": self.counts.pack(),
            "totals": self.totals,
            "n_tags": self.n_tags,
            "unknown": self.unknown.pack(),
            "k": self.k,
            "splits_case": self.splits_case,
            "guesser": self.guesser.to_payload() if self.guesser else None,
            "guesser_size": self.guesser_size,
            "unit": self.unit,
        }

    @classmethod
    def from_payload(cls, payload: Mapping[str, Any], n_tags: int, state_tags: Ints) -> "Lexicon":
        """n_tags, state_tags: without the boundary."""
        n_states = len(state_tags)
        words = declare.strings(payload["words"], "words")
        size = declare.integer(payload["guesser_size"], "guesser_size", 0, len(words))
        guesser = payload["guesser"] and WordGuesser.from_payload(payload["guesser"], words[:size])
        loaded = cls(
            words=words,
            counts=Rows.unpack(payload["counts"], len(words), n_states),
            totals=declare.floats(payload["totals"], n_states, least=0),
            n_tags=declare.integer(payload["n_tags"], "n_tags", n_tags, n_tags),
            unknown=Rows.unpack(payload["unknown"], 1, n_tags),
            k=declare.number(payload["k"], "k"),
            splits_case=bool(payload["splits_case"]),
            guesser=guesser or None,
            guesser_size=size,
            unit=declare.number(payload["unit"], "unit", 0, 1),
        )
        declare.require(
            n_states >= n_tags * (1 + loaded.splits_case)
            and (n_states == n_tags or not loaded.k)
            and (not guesser or guesser.n_tags == n_tags),
            "the lexicon does not fit the tags",
        )
        for rows in (loaded.counts, loaded.unknown):
            cells = np.sort(rows.entry_rows * n_tags + state_tags[rows.columns], kind="stable")
            declare.require(np.diff(cells).all(), "a word has one tag twice")
        declare.require(
            loaded.totals.all()
            and are_shares(loaded.counts.values, loaded.totals[loaded.counts.columns]),
            "a word's probability is above 1",
        )
        declare.require(loaded.counts.values.all(), "a word's count is 0")
        return loaded

    def is_smoothed(self) -> bool:
        """Tell whether every count, also of an unseen word or tag, gives a probability above 0."""
        least = min(rows.values.min(initial=self.unit) for rows in (self.counts, self.unknown))
        return bool(least >= LEAST_SMOOTHED * max(self.totals.max(), 1))

    def _count_unknown(self, words: Sequence[str]) -> Rows:
        if self.guesser is None:
            tags = self.unknown.take(np.zeros(len(words), np.int64))
        else:
            tags = self.guesser.guess(words, GUESS_FLOOR, limit=MAX_GUESSES)
            tags = tags._replace(values=tags.values * self.unit)
        return tags._replace(columns=self.plain_states(words, tags))


class Emissions:
    """Rows of P(word | state) for a list of types that only grows."""

    def __init__(self) -> None:
        self.type_rows = GrowingArray(np.int32)
        self.offsets = GrowingArray(np.int64)
        self.states = GrowingArray(np.int32)
        self.probabilities = GrowingArray(np.float32)
        self.offsets.extend([0])

    def catch_up(self, lexicon: Lexicon, types: list[str]) -> None:
        if len(self.type_rows) == len(types):
            return
        rows, type_rows = lexicon.count(types[len(self.type_rows) :])
        self.type_rows.extend(type_rows + len(self.type_rows))
        self.offsets.extend(rows.offsets[1:] + len(self.states))
        self.states.extend(rows.columns)
        self.probabilities.extend(rows.values / lexicon.totals[rows.columns])


def capitals(words: Sequence[str]) -> Ints:
    return np.frombuffer(bytes([word[:1].isupper() for word in words]), np.uint8)
