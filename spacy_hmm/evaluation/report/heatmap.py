"""A confusion matrix cut down to a size that can be read, with examples for each cell."""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.evaluation.scores import tags_of
from spacy_hmm.evaluation.tags import NO_TAG, TagScores

MAX_TAGS = 20
MAX_EXAMPLES = 25
CONTEXT_WORDS = 7
SHADES = 6
OTHER = "other tags"

# Words before, the word, words after, gold tag, predicted tag, sentence number.
Example = tuple[str, str, str, str, str, int]


@dataclass
class Cell:
    gold: str
    predicted: str
    correct: bool
    count: int
    shade: int
    examples: list[Example]

    @property
    def title(self) -> str:
        if self.gold == self.predicted == OTHER:
            return "Errors among the other tags"
        gold, predicted = ("another" if t == OTHER else t for t in (self.gold, self.predicted))
        return f"{gold} tagged as {predicted}"


def choose_tags(all_scores: Iterable[TagScores]) -> list[str]:
    """Return the axis that all heat maps share: the tags in the most errors, then `OTHER`."""
    errors: Counter[str] = Counter()
    for scores in all_scores:
        for (gold, predicted), count in scores.confusion.items():
            errors[gold] += count * (gold != predicted)
            errors[predicted] += count * (gold != predicted)
    ranked = sorted(errors, key=lambda tag: (-errors[tag], tag))
    return sorted(ranked[:MAX_TAGS]) + [OTHER] * (len(ranked) > MAX_TAGS)


def build_heatmap(
    axis: Sequence[str], gold: Sequence[Sentence], predicted: Sequence[Sentence]
) -> list[list[Cell]]:
    """Return rows of cells. The diagonal holds correct words, except where `OTHER` meets itself."""
    named = set(axis)
    places: defaultdict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    for number, (truth, guess) in enumerate(zip(gold, predicted, strict=True)):
        for index, (gold_tag, tag) in enumerate(zip(tags_of(truth), tags_of(guess), strict=True)):
            tag = tag or NO_TAG
            if gold_tag and (gold_tag in named or tag != gold_tag):
                row, column = (name if name in named else OTHER for name in (gold_tag, tag))
                places[row, column].append((number, index))

    def is_correct(row: str, column: str) -> bool:
        return row == column != OTHER

    worst = max((len(found) for key, found in places.items() if not is_correct(*key)), default=1)
    chooser = random.Random(0)

    def cell(row: str, column: str) -> Cell:
        found = places.get((row, column), [])
        shade = math.ceil(SHADES * math.sqrt(min(len(found) / worst, 1)))
        chosen = sorted(chooser.sample(found, min(len(found), MAX_EXAMPLES)))
        examples = [_example(gold[n], predicted[n], n, index) for n, index in chosen]
        return Cell(row, column, is_correct(row, column), len(found), shade, examples)

    return [[cell(row, column) for column in axis] for row in axis]


def _example(truth: Sentence, guess: Sentence, number: int, index: int) -> Example:
    words = truth.words
    start, end = max(index - CONTEXT_WORDS, 0), index + 1 + CONTEXT_WORDS
    before = "… " * (start > 0) + " ".join(words[start:index])
    after = " ".join(words[index + 1 : end]) + " …" * (end < len(words))
    tag = tags_of(guess)[index] or NO_TAG
    return before, words[index], after, tags_of(truth)[index], tag, number + 1
