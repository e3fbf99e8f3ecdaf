"""Many sentences as flat arrays: the form in which kernels take them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import TypeVar

import numpy as np

from spacy_hmm.arrays import Bools, Ints

Item = TypeVar("Item")


@dataclass(frozen=True)
class FlatSentences:
    """Sentences over a list of distinct words, so that work on strings is done once a type.

    types: the distinct words.
    words: (N,) int32 indices into `types`, of all sentences, concatenated.
    offsets: (S + 1,) int64; sentence s is words[offsets[s]:offsets[s + 1]].
    """

    types: list[str]
    words: Ints
    offsets: Ints

    @classmethod
    def from_lists(cls, sentences: Iterable[Iterable[str]]) -> "FlatSentences":
        tokens: list[str] = []
        offsets = [0]
        for sentence in sentences:
            tokens.extend(sentence)
            offsets.append(len(tokens))
        return cls(*number_strings(tokens), np.array(offsets, dtype=np.int64))

    def to_lists(self) -> list[list[str]]:
        return self.split(list(map(self.types.__getitem__, self.words.tolist())))

    def select(self, wanted: Bools) -> "FlatSentences":
        """Return the sentences marked in `wanted`, over the types that they use."""
        lengths = np.diff(self.offsets)
        words = self.words[np.repeat(wanted, lengths)]
        used = np.bincount(words, minlength=len(self.types)) > 0
        numbers = np.cumsum(used, dtype=np.int32) - np.int32(1)
        offsets = np.append(0, np.cumsum(lengths[wanted]))
        return FlatSentences(list(compress(self.types, used.tolist())), numbers[words], offsets)

    def split(self, values: Sequence[Item]) -> list[list[Item]]:
        """Cut one value a word into one list a sentence."""
        return [list(values[start:end]) for start, end in pairwise(self.offsets.tolist())]


def number_strings(strings: Sequence[str]) -> tuple[list[str], Ints]:
    """Return the distinct strings in order of appearance, and each string's int32 index."""
    index = {string: number for number, string in enumerate(dict.fromkeys(strings))}
    return list(index), np.fromiter(map(index.__getitem__, strings), np.int32, len(strings))
