"""Tagging accuracy, by word and by tag."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from typing import Any

from spacy_hmm.evaluation.counts import Counts, ratio, sum_counts, tabulate

NO_TAG = "_"


class TagScores:
    """Tag counts of a corpus. `vocabulary` holds the words that count as known."""

    def __init__(self, vocabulary: Container[str] | None = None) -> None:
        self.vocabulary = vocabulary
        self.sentences: list[Counts] = []
        self.confusion: Counter[tuple[str, str]] = Counter()
        self.known = Counts()
        self.unknown = Counts()

    def add(self, words: Sequence[str], gold: Sequence[str], predicted: Sequence[str]) -> None:
        """Score one sentence. A word without a gold tag is not scored."""
        sentence = Counts()
        for word, gold_tag, tag in zip(words, gold, predicted, strict=True):
            if not gold_tag:
                continue
            outcome = Counts(int(tag == gold_tag), 1, 1)
            sentence.add(outcome)
            self.confusion[gold_tag, tag or NO_TAG] += 1
            if self.vocabulary is not None:
                (self.known if word in self.vocabulary else self.unknown).add(outcome)
        self.sentences.append(sentence)

    @property
    def accuracy(self) -> float:
        return sum_counts(self.sentences).recall

    @property
    def sentence_accuracy(self) -> float:
        scored = [sentence for sentence in self.sentences if sentence.gold]
        return ratio(sum(sentence.matched == sentence.gold for sentence in scored), len(scored))

    def by_tag(self) -> dict[str, Counts]:
        counts: defaultdict[str, Counts] = defaultdict(Counts)
        for (gold_tag, tag), count in self.confusion.items():
            counts[gold_tag].gold += count
            counts[tag].predicted += count
            if tag == gold_tag:
                counts[tag].matched += count
        return counts

    def to_dict(self) -> dict[str, Any]:
        confusion: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for (gold_tag, tag), count in sorted(self.confusion.items()):
            confusion[gold_tag][tag] = count
        return {
            "words": sum(sentence.gold for sentence in self.sentences),
            "accuracy": self.accuracy,
            "sentence_accuracy": self.sentence_accuracy,
            "known": self._word_group(self.known),
            "unknown": self._word_group(self.unknown),
            "by_tag": tabulate(self.by_tag()),
            "confusion": dict(confusion),
        }

    def _word_group(self, counts: Counts) -> dict[str, float | None] | None:
        if self.vocabulary is None:
            return None
        return {"words": counts.gold, "accuracy": counts.recall if counts.gold else None}
