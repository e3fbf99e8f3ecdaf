"""The `pos_` and `morph` that follow from a word and its tag."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
from spacy.attrs import POS, TAG
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.tokens import Doc

from spacy_hmm import declare
from spacy_hmm.arrays import Bools, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.pipeline.doc import penn
from spacy_hmm.pipeline.doc.batch import TAG_COLUMNS, Batch
from spacy_hmm.pipeline.doc.penn import Analysis
from spacy_hmm.tagging.flat import GrowingArray
from spacy_hmm.tagging.spelling import apostrophe_forms, plain_form, plain_forms


class TagMap:
    """A map from a word and its tag to `pos_` and `morph`. `TagMap()` knows Penn tags alone.

    by_tag: tag -> (pos, morph).
    by_word: (lower-case word, tag) -> (pos, morph), where the word differs from its tag.
    """

    def __init__(
        self,
        by_tag: Mapping[str, Analysis] | None = None,
        by_word: Mapping[tuple[str, str], Analysis] | None = None,
    ) -> None:
        self.by_tag = dict(by_tag or {})
        self.by_word = dict(by_word or {})
        self._index = _index_with_fallback(self.by_tag, self.by_word) if by_tag else _penn_index()

    @classmethod
    def learn(cls, reference_docs: Iterable[Doc]) -> "TagMap":
        """Learn from the tokens that have both a tag and a `pos_`."""
        docs = list(reference_docs)
        return cls.learn_from_batch(Batch(docs, TAG_COLUMNS))

    @classmethod
    def learn_from_batch(cls, batch: Batch) -> "TagMap":
        counts = _count_analyses(batch)
        has_features = any(morph != "_" for seen in counts.values() for _, morph in seen)
        by_word = {}
        votes: defaultdict[str, Counter[Analysis]] = defaultdict(Counter)
        for (word, tag), seen in counts.items():
            pos, morph = max(seen, key=seen.__getitem__)
            fallback = penn.BY_WORD.get((word, tag)) or penn.BY_TAG.get(tag)
            if not has_features and fallback:
                morph = fallback[1]
            by_word[word, tag] = (pos, morph)
            # One vote a word, since a tag's default serves unseen words: "is" must not make
            # every VBZ an auxiliary.
            votes[tag][pos, morph] += 0 if (word, tag) in penn.BY_WORD else 1
        by_tag = {tag: max(seen, key=seen.__getitem__) for tag, seen in votes.items()}
        by_tag = {
            tag: analysis if votes[tag][analysis] else penn.BY_TAG[tag]
            for tag, analysis in by_tag.items()
        }
        exceptions = {
            key: analysis
            for key, analysis in by_word.items()
            if analysis != by_tag[key[1]] or key in penn.BY_WORD
        }
        return cls(by_tag, exceptions)

    def to_payload(self) -> dict[str, Any]:
        return {
            "by_tag": [[tag, *analysis] for tag, analysis in self.by_tag.items()],
            "by_word": [[*key, *analysis] for key, analysis in self.by_word.items()],
        }

    @classmethod
    def from_payload(cls, payload: Mapping[str, Any]) -> "TagMap":
        for row in (*payload["by_tag"], *payload["by_word"]):
            pos = declare.strings(row, "a row of the tag map")[-2]
            declare.require(pos in POS_IDS, f"the tag map has the unknown pos {pos!r}")
        return cls(
            {tag: (pos, morph) for tag, pos, morph in payload["by_tag"]},
            {(word, tag): (pos, morph) for word, tag, pos, morph in payload["by_word"]},
        )

    def knows(self, tag: str) -> bool:
        return tag in self._index.tag_numbers

    def tags_giving(self, pos: str, word: str, tags: Iterable[str]) -> tuple[str, ...]:
        """Return those of `tags` that map to `pos`, for this word or by default."""

        def gives(tag: str) -> bool:
            key = plain_form(word).lower(), tag
            own = self.by_word.get(key) or penn.BY_WORD.get(key)
            default = self.by_tag.get(tag) or penn.BY_TAG.get(tag)
            return any(analysis and analysis[0] == pos for analysis in (own, default))

        return tuple(filter(gives, tags))

    def analyse(
        self, batch: Batch, labels: Sequence[str], tags: Ints
    ) -> tuple[Ints, list[Analysis]]:
        """Return each token's index into a list of analyses, or -1 where the tag has none.

        tags: (T,) indices into `labels`.
        """
        return self._index.analyse(batch, labels, tags), self._index.analyses


class _AnalysisIndex:
    """A TagMap as arrays. Each word with exceptions has a row of them; row 0 is empty."""

    def __init__(
        self,
        by_tag: dict[str, Analysis],
        by_word: dict[tuple[str, str], Analysis],
        by_neighbours: Sequence[tuple[str, str, str, str, str]],
    ) -> None:
        numbers: defaultdict[Analysis, int] = defaultdict(lambda: len(numbers))
        self.tag_numbers = {tag: number for number, tag in enumerate(by_tag)}
        self.defaults = np.array([*(numbers[value] for value in by_tag.values()), -1], np.int32)
        rows: dict[str, list[tuple[int, int]]] = {"": []}
        respelled = {
            (form, tag): analysis
            for (word, tag), analysis in by_word.items()
            for form in apostrophe_forms(word)
        }
        for (word, tag), analysis in {**respelled, **by_word}.items():
            rows.setdefault(word, []).append((self.tag_numbers[tag], numbers[analysis]))
        for words, *_ in by_neighbours:
            rows.update({word: [] for word in words.split() if word not in rows})
        self.rows = {
            spelling: row
            for case in (str.upper, str.capitalize, str)
            for row, spelling in enumerate(map(case, rows))
        }
        self.row_offsets = np.cumsum([0, *map(len, rows.values())])
        self.entries = np.array([entry for row in rows.values() for entry in row], np.int32)

        # A row belongs to at most one rule; rule 0 never applies.
        self.row_rules = np.zeros(len(rows), np.int32)
        self.neighbours = np.zeros((len(by_neighbours) + 1, 2, len(by_tag) + 1), np.bool_)
        self.changes = np.tile(np.arange(len(numbers), dtype=np.int32), (len(self.neighbours), 1))
        analyses = list(numbers)
        for rule, (words, old_pos, new_pos, *sides) in enumerate(by_neighbours, start=1):
            self.row_rules[[self.rows[word] for word in words.split()]] = rule
            for side, side_tags in enumerate(sides):
                allowed = [self.tag_numbers[tag] for tag in side_tags.split()]
                self.neighbours[rule, side, allowed or slice(None)] = True
            for number, (pos, morph) in enumerate(analyses):
                if pos == old_pos:
                    self.changes[rule, number] = numbers[new_pos, morph]
        self.analyses = list(numbers)

    def analyse(self, batch: Batch, labels: Sequence[str], tags: Ints) -> Ints:
        rows = batch.sentences.memo(self, lambda: GrowingArray(np.int32))
        new = batch.sentences.types[len(rows) :]
        rows.extend(np.fromiter(map(self.rows.get, new, repeat(0)), np.int32, len(new)))
        unmapped = repeat(len(self.tag_numbers))
        tags = np.fromiter(map(self.tag_numbers.get, labels, unmapped), np.int32, len(labels)).take(
            tags
        )
        found = self.defaults.take(tags)
        _apply_exceptions(
            found,
            rows.values.take(batch.token_types),
            tags,
            batch.positions,
            batch.sentences.offsets,
            self.row_offsets,
            self.entries,
            self.row_rules,
            self.neighbours,
            self.changes,
        )
        return found


def _index_with_fallback(
    by_tag: dict[str, Analysis], by_word: dict[tuple[str, str], Analysis]
) -> _AnalysisIndex:
    # A corpus that gives pos_ has its own conventions, so the rules on neighbours are left out.
    return _AnalysisIndex({**penn.BY_TAG, **by_tag}, {**penn.BY_WORD, **by_word}, [])


@cache
def _penn_index() -> _AnalysisIndex:
    return _AnalysisIndex(penn.BY_TAG, penn.BY_WORD, penn.BY_NEIGHBOURS)


@kernel(_nrt=False)
def _apply_exceptions(
    found: Ints,
    rows: Ints,
    tags: Ints,
    positions: Ints,
    offsets: Ints,
    row_offsets: Ints,
    entries: Ints,
    row_rules: Ints,
    neighbours: Bools,
    changes: Ints,
) -> None:
    """Replace each token's analysis in `found` where its word or its neighbours say so."""
    edge = neighbours.shape[2] - 1
    for sentence in range(len(offsets) - 1):
        start, end = offsets[sentence], offsets[sentence + 1]
        for word in range(start, end):
            token = positions[word]
            row = rows[token]
            for entry in range(row_offsets[row], row_offsets[row + 1]):
                if entries[entry, 0] == tags[token]:
                    found[token] = entries[entry, 1]
            rule = row_rules[row]
            if rule > 0 and found[token] >= 0:
                before = tags[positions[word - 1]] if word > start else edge
                after = tags[positions[word + 1]] if word + 1 < end else edge
                if neighbours[rule, 0, before] and neighbours[rule, 1, after]:
                    found[token] = changes[rule, found[token]]


def _count_analyses(batch: Batch) -> dict[tuple[str, str], Counter[Analysis]]:
    """Count the analyses of each (lower-case word, tag)."""
    counts: defaultdict[tuple[str, str], Counter[Analysis]] = defaultdict(Counter)
    known = (batch.columns[TAG] != 0) & (batch.columns[POS] != 0)
    if not known.any():
        return counts
    (tags, tag_names), (pos, pos_names), (morphs, morph_names) = (
        batch.read_strings(batch.columns[attr]) for attr in TAG_COLUMNS
    )
    types = plain_forms(batch.sentences.types)
    shape = (len(types), len(tag_names), len(pos_names), len(morph_names))
    keys = np.ravel_multi_index((batch.token_types, tags, pos, morphs), shape)[known]
    keys, totals = np.unique(keys, return_counts=True)
    for word, tag, coarse, morph, total in np.stack(
        [*np.unravel_index(keys, shape), totals], 1
    ).tolist():
        key = (types[word].lower(), tag_names[tag])
        counts[key][pos_names[coarse], morph_names[morph] or "_"] += total
    return counts
