"""Labelled bracket scores, as evalb gives them with COLLINS.prm.

evalb drops a word when its own tree tags it as punctuation, and skips the sentence
when the two trees then differ in length. Here the gold tags decide for both trees,
so every sentence counts.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from spacy_hmm.errors import DataError
from spacy_hmm.evaluation.counts import Counts, ratio, sum_counts, tabulate
from spacy_hmm.trees.tree import Tree

Bracket = tuple[int, int, str]

PUNCTUATION_TAGS = frozenset({",", ":", "``", "''", "."})
EMPTY_TAG = "-NONE-"
ROOT_LABELS = frozenset({"", "ROOT", "TOP"})
LENGTH_CUTOFF = 40
LENGTH_BANDS = {"1-10": 10, "11-20": 20, "21-30": 30, "31-40": 40, "41+": float("inf")}


@lru_cache(maxsize=4096)
def scored_label(label: str) -> str | None:
    """Return the label as evalb compares it, or None if evalb ignores the bracket."""
    label = re.split("[-=]", label, maxsplit=1)[0]
    if label == "TOP" or label in PUNCTUATION_TAGS:
        return None
    return "ADVP" if label == "PRT" else label


def scored_positions(gold_tags: Iterable[str]) -> list[int]:
    """Map each boundary between words to the number of scored words before it."""
    return list(accumulate((tag not in PUNCTUATION_TAGS for tag in gold_tags), initial=0))


def scored_bracket(span: Bracket, positions: Sequence[int]) -> Bracket | None:
    """Return the span as evalb compares it, or None if evalb ignores it."""
    start, end, label = positions[span[0]], positions[span[1]], scored_label(span[2])
    return None if label is None or start == end else (start, end, label)


def scored_brackets(spans: Iterable[Bracket], positions: Sequence[int]) -> list[Bracket]:
    return [bracket for span in spans if (bracket := scored_bracket(span, positions))]


def tags_and_spans(tree: Tree) -> tuple[list[str], list[Bracket]]:
    """Return a tree's tags and its phrases in pre-order, without root or empty elements."""
    tags: list[str] = []
    spans: list[Bracket] = []
    # An int on the stack closes the span with that index.
    stack: list[Tree | str | int] = [tree]
    while stack:
        node = stack.pop()
        if isinstance(node, int):
            spans[node] = (spans[node][0], len(tags), spans[node][2])
        elif isinstance(node, str):
            tags.append("")
        elif len(node.children) == 1 and isinstance(node.children[0], str):
            if node.label != EMPTY_TAG:
                tags.append(node.label)
        else:
            if node is not tree or node.label not in ROOT_LABELS:
                stack.append(len(spans))
                spans.append((len(tags), len(tags), node.label))
            stack.extend(reversed(node.children))
    return tags, spans


def count_crossing(gold: Sequence[Bracket], predicted: Sequence[Bracket]) -> int:
    """Count the predicted brackets that overlap a gold one without either holding the other."""
    starts = np.array([bracket[0] for bracket in gold])
    ends = np.array([bracket[1] for bracket in gold])
    extents = {bracket[:2] for bracket in gold}
    crossing = 0
    for start, end, _ in predicted:
        if (start, end) not in extents:
            from_left = (starts < start) & (start < ends) & (ends < end)
            to_right = (start < starts) & (starts < end) & (end < ends)
            crossing += bool((from_left | to_right).any())
    return crossing


@dataclass
class SentenceCounts(Counts):
    """One sentence's brackets. `length` includes punctuation, and `words` does not."""

    length: int = 0
    crossing: int = 0
    words: int = 0
    correct_tags: int = 0

    @property
    def exact(self) -> bool:
        return self.matched == self.gold == self.predicted


def summarise(sentences: Sequence[SentenceCounts]) -> dict[str, float]:
    """Return the figures of one block of evalb's summary, as fractions."""
    count = len(sentences)
    return {
        "sentences": count,
        **sum_counts(sentences).to_dict(),
        "complete_match": ratio(sum(s.exact for s in sentences), count),
        "average_crossing": ratio(sum(s.crossing for s in sentences), count),
        "no_crossing": ratio(sum(s.crossing == 0 for s in sentences), count),
        "two_or_fewer_crossing": ratio(sum(s.crossing <= 2 for s in sentences), count),
        "tagging_accuracy": ratio(
            sum(s.correct_tags for s in sentences), sum(s.words for s in sentences)
        ),
    }


class BracketScores(Counts):
    """Bracket counts of a corpus: in total, by sentence and by label."""

    def __init__(self) -> None:
        super().__init__()
        self.sentences: list[SentenceCounts] = []
        self.by_label: defaultdict[str, Counts] = defaultdict(Counts)

    def add_brackets(self, gold: Sequence[Bracket], predicted: Sequence[Bracket]) -> Counts:
        """Count brackets that `scored_brackets` gave. Repeated ones match one to one."""
        matches = Counter(gold) & Counter(predicted)
        for bracket in gold:
            self.by_label[bracket[2]].gold += 1
        for bracket in predicted:
            self.by_label[bracket[2]].predicted += 1
        for bracket, count in matches.items():
            self.by_label[bracket[2]].matched += count
        counts = Counts(sum(matches.values()), len(gold), len(predicted))
        self.add(counts)
        return counts

    def add_trees(self, gold_tree: Tree, predicted_tree: Tree | None) -> None:
        """Score one sentence. A missing parse loses all the gold brackets."""
        gold_tags, gold_spans = tags_and_spans(gold_tree)
        tags, spans = [""] * len(gold_tags), list[Bracket]()
        if predicted_tree is not None:
            tags, spans = tags_and_spans(predicted_tree)
        if len(tags) != len(gold_tags):
            raise DataError(
                f"Sentence {len(self.sentences) + 1} has {len(gold_tags)} words in the gold tree "
                f"and {len(tags)} in the predicted one. Parse the gold words."
            )
        positions = scored_positions(gold_tags)
        gold, predicted = scored_brackets(gold_spans, positions), scored_brackets(spans, positions)
        counts = self.add_brackets(gold, predicted)
        pairs = zip(gold_tags, tags, strict=True)
        self.sentences.append(
            SentenceCounts(
                counts.matched,
                counts.gold,
                counts.predicted,
                length=len(gold_tags),
                crossing=count_crossing(gold, predicted),
                words=positions[-1],
                correct_tags=sum(a == b and a not in PUNCTUATION_TAGS for a, b in pairs),
            )
        )

    def by_length(self) -> dict[str, list[SentenceCounts]]:
        """Group the sentences by their number of words, leaving out empty bands."""
        bands: dict[str, list[SentenceCounts]] = {name: [] for name in LENGTH_BANDS}
        for sentence in self.sentences:
            name = next(name for name, most in LENGTH_BANDS.items() if sentence.length <= most)
            bands[name].append(sentence)
        return {name: sentences for name, sentences in bands.items() if sentences}

    def to_dict(self) -> dict[str, Any]:
        return {
            "all": summarise(self.sentences),
            "up_to_40": summarise([s for s in self.sentences if s.length <= LENGTH_CUTOFF]),
            "by_label": tabulate(self.by_label),
            "by_length": {name: summarise(band) for name, band in self.by_length().items()},
        }


def score_trees(
    gold_trees: Iterable[Tree], predicted_trees: Iterable[Tree | None]
) -> BracketScores:
    """Score trees over the same words. `precision`, `recall` and `f1` run from 0 to 1."""
    scores = BracketScores()
    missing: Any = object()
    for gold, predicted in zip_longest(gold_trees, predicted_trees, fillvalue=missing):
        if gold is missing or predicted is missing:
            raise DataError(
                f"The {'gold' if gold is missing else 'predicted'} trees end after "
                f"{len(scores.sentences)} sentences, before the others. Give one for each."
            )
        scores.add_trees(gold, predicted)
    return scores
