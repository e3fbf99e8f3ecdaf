"""The numbers that stand for tags and for the values of features in the kernels."""

from collections.abc import Iterable, Sequence
from itertools import count, repeat

import numpy as np

from spacy_hmm.arrays import Ints
from spacy_hmm.tagging.brill.features import TAG, WORD_FEATURES, Words
from spacy_hmm.tagging.brill.lexicon import Lexicon
from spacy_hmm.tagging.brill.matching import FIRST_VALUE, OTHER, OUTSIDE, NumberedCondition, Text
from spacy_hmm.tagging.brill.rules import Condition
from spacy_hmm.tagging.rule_syntax import EDGE
from spacy_hmm.tagging.sparse import Rows


def reach(conditions: Iterable[Condition]) -> int:
    """Return how far from a word the conditions look."""
    return max((abs(offset) for test in conditions for offset in test.offsets), default=0)


class Numbering:
    """Numbers the tags first, in order, and then the values that the conditions name."""

    def __init__(self, tags: Iterable[str], conditions: Sequence[Condition]) -> None:
        self.size = FIRST_VALUE
        self._values: dict[str, dict[str, int]] = {TAG: {}}
        self._add(TAG, tags)
        self._add(TAG, [test.value for test in conditions if test.feature == TAG and test.value])
        self.tags = list(self._values[TAG])
        named: dict[str, list[str]] = {}
        for feature, _, value in conditions:
            named.setdefault(feature, []).append(value or EDGE)
        for feature, values in named.items():
            self._add(feature, values)
        self._features = {feature: number for number, feature in enumerate(self._values)}

    def number_tags(self, tags: Sequence[str]) -> Ints:
        return self._number(TAG, tags)

    def number_words(self, words: Sequence[str], lexicon: Lexicon, *, add: bool = False) -> Ints:
        """Return (F - 1, W) the value of each feature but the tag. add: number new values too."""
        facts = Words(words, lexicon)
        numbers = np.empty((len(self._values) - 1, len(words)), np.int32)
        for row, feature in zip(numbers, list(self._values)[1:], strict=True):
            values = WORD_FEATURES[feature](facts)
            if add:
                self._add(feature, values)
            row[:] = self._number(feature, values)
        return numbers

    def number_condition(self, condition: Condition, missing: int = OTHER) -> NumberedCondition:
        feature, offsets, value = condition
        number = missing if value is None else self._values[feature].get(value, OUTSIDE)
        return self._features[feature], offsets, number

    def names(self) -> list[str]:
        """Return the value that each number stands for."""
        names = [EDGE] * self.size
        for values in self._values.values():
            for value, number in values.items():
                names[number] = value
        return names

    def make_text(self, offsets: Ints, gap: int, support: Rows) -> Text:
        """Return a Text to be filled in. support: its columns are indices into `tags`."""
        support = support._replace(columns=support.columns + np.int32(FIRST_VALUE))
        n_tags = FIRST_VALUE + len(self.tags)
        return Text(offsets, gap, len(self._values), self.size, n_tags, support)

    def _add(self, feature: str, values: Iterable[str]) -> None:
        known = self._values.setdefault(feature, {})
        new = [value for value in dict.fromkeys(values) if value not in known and value != EDGE]
        known.update(zip(new, count(self.size)))
        self.size += len(new)

    def _number(self, feature: str, values: Sequence[str]) -> Ints:
        numbers = map(self._values[feature].get, values, repeat(OTHER))
        return np.fromiter(numbers, np.int32, len(values))
