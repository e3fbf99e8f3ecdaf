"""Tag dictionaries: text files that give each word its possible tags."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spacy_hmm.arrays import Ints
from spacy_hmm.errors import FormatError
from spacy_hmm.files import read_text
from spacy_hmm.tagging.flat import FlatSentences
from spacy_hmm.tagging.spelling import plain_forms

TagDictionary = dict[str, tuple[str, ...]]


def read_dictionary(path: str | Path) -> TagDictionary:
    return parse_dictionary(read_text(path), str(path))


def parse_dictionary(text: str, source: str = "<dictionary>") -> TagDictionary:
    """Read lines of a word and its tags. Tags keep their order; repeated words add up.

    Spaces or tabs separate the fields. A word that holds spaces ends at a tab. A lone `#`
    starts a comment, unless it is a word before a tab or the last tag of its line.
    """
    entries: dict[str, dict[str, None]] = {}
    for number, word, tags in numbered_entries(text):
        if not tags:
            raise FormatError(
                f"{source}:{number}: the word {word[:60]!r} has no tags. Write the word and then "
                "its tags, separated by spaces or tabs, as in: race NN VB"
            )
        entries.setdefault(word, {}).update(dict.fromkeys(tags))
    if not entries:
        raise FormatError(
            f"{source}: the dictionary has no entries. Write one word a line, followed by its "
            "tags, as in: race NN VB"
        )
    return {word: tuple(tags) for word, tags in entries.items()}


def numbered_entries(text: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if line and not _is_comment(line):
            yield number, *_split_entry(line)


def word_entries(
    dictionary: TagDictionary, sentences: FlatSentences
) -> tuple[list[tuple[str, ...] | None], Ints]:
    """Return the distinct entries, None first, and (N,) each word's index among them."""
    numbers: defaultdict[tuple[str, ...] | None, int] = defaultdict(lambda: len(numbers), {None: 0})
    if not dictionary:
        return [None], np.zeros(len(sentences.words), np.int64)
    types = plain_forms(sentences.types, dictionary)
    ids = np.array([numbers[dictionary.get(word)] for word in types], np.int64)[sentences.words]
    # A capital says nothing at the start of a sentence.
    firsts = sentences.offsets[:-1][np.diff(sentences.offsets) > 0]
    for first in firsts[ids[firsts] == 0].tolist():
        ids[first] = numbers[dictionary.get(types[sentences.words[first]].lower())]
    return list(numbers), ids


def _is_comment(line: str) -> bool:
    return line.startswith("#") and line.lstrip("#")[:1] in ("", " ")


def _split_entry(line: str) -> tuple[str, list[str]]:
    entry = line.replace("\t# ", " # ").partition(" # ")[0].strip()
    word, *rest = entry.split("\t", 1) if "\t" in entry else entry.split(None, 1)
    tags = rest[0].split() if rest else []
    return _unquote(word.strip()), [_unquote(tag) for tag in tags]


def _unquote(field: str) -> str:
    """Undo the quoting that spreadsheets give a cell that holds a quote."""
    if len(field) > 3 and field[0] == field[-1] == '"' and '""' in field[1:-1]:
        return field[1:-1].replace('""', '"')
    return field
