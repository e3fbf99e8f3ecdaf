"""Recognising dev and test text, however it is split into tokens and sentences."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from spacy_hmm.corpora import read_sentences

HELD_OUT_FILES = (
    "craft/dev.ptb.gz",
    *(
        name.format(split)
        for name in ("ewt/{}.conllu.gz", "gum/{}.conllu.gz", "gum/{}.ptb.gz", "masc/{}")
        for split in ("dev", "test")
    ),
)
RUN_LETTERS = 40  # About nine words.


def letters(words: Sequence[str]) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", "".join(words)).casefold()))


def _runs(words: Sequence[str]) -> Iterator[str]:
    """Yield each run of `RUN_LETTERS` letters, or the whole of a shorter sentence."""
    text = letters(words)
    return (text[i : i + RUN_LETTERS] for i in range(max(1, len(text) - RUN_LETTERS + 1)))


class HeldOut:
    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        self._runs = {run for words in sentences for run in _runs(words)}

    @classmethod
    def from_corpora(cls, data: Path) -> HeldOut:
        return cls(s.words for name in HELD_OUT_FILES for s in read_sentences(data / name))

    def overlaps(self, words: Sequence[str]) -> bool:
        return not self._runs.isdisjoint(_runs(words))
