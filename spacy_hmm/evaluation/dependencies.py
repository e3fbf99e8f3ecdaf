"""Attachment scores on all words, punctuation included."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from spacy_hmm.evaluation.counts import Counts, sum_counts, tabulate

Arc = tuple[int, str]


class DependencyScores:
    """Arc counts of a corpus, by sentence and by label."""

    def __init__(self) -> None:
        self.unlabelled: list[Counts] = []
        self.labelled: list[Counts] = []
        self.by_label: defaultdict[str, Counts] = defaultdict(Counts)

    def add(self, gold: Iterable[Arc], predicted: Iterable[Arc]) -> None:
        """Score one sentence, given each word's head and label."""
        heads = labels = words = 0
        for (gold_head, gold_label), (head, label) in zip(gold, predicted, strict=True):
            words += 1
            heads += head == gold_head
            self.by_label[gold_label].gold += 1
            self.by_label[label].predicted += 1
            if head == gold_head and label == gold_label:
                labels += 1
                self.by_label[label].matched += 1
        self.unlabelled.append(Counts(heads, words, words))
        self.labelled.append(Counts(labels, words, words))

    @property
    def uas(self) -> float:
        return sum_counts(self.unlabelled).recall

    @property
    def las(self) -> float:
        return sum_counts(self.labelled).recall

    def to_dict(self) -> dict[str, Any]:
        return {
            "words": sum_counts(self.labelled).gold,
            "uas": self.uas,
            "las": self.las,
            "by_label": tabulate(self.by_label),
        }
