"""The numbers that stand for tags and for the values of features in the kernels."""

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from spacy_hmm.arrays import Ints
from spacy_hmm.tagging.brill.features import TAG, WORD_FEATURES, Values, Words
from spacy_hmm.tagging.brill.lexicon import Lexicon
from spacy_hmm.tagging.brill.matching import FIRST_VALUE, OTHER, OUTSIDE, NumberedCondition, Text
from spacy_hmm.tagging.brill.rules import Condition
from spacy_hmm.tagging.rule_syntax import EDGE
from spacy_hmm.tagging.sparse import Rows

_UNKNOWN = Condition("known", (0,), "no")


class Numbering:
    """Numbers the tags first, in order, and then the values that the conditions name.

    groups: the conditions of each rule or template.
    """

    def __init__(self, tags: Iterable[str], groups: Sequence[Sequence[Condition]]) -> None:
        conditions = [test for group in groups for test in group]
        self._reach = max((abs(i) for test in conditions for i in test.offsets), default=0)
        # The other features are asked only of unknown words, and most words are known.
        self._asked_of_all = {
            test.feature
            for group in groups
            for test in group
            if test.feature == _UNKNOWN.feature or test.offsets != (0,) or _UNKNOWN not in group
        }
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
        return Values(tags).number(self._values[TAG], OTHER)

    def number_words(self, words: Sequence[str], lexicon: Lexicon, *, add: bool = False) -> Ints:
        """Return (F, W): each word's row in the lexicon, and then its features but the tag.

        add: give numbers to new values too.
        """
        everything = Words(words, lexicon)
        is_unknown = np.flatnonzero(lexicon.totals[everything.rows] == 0)
        unknown = Words(list(map(words.__getitem__, is_unknown.tolist())), lexicon)
        numbers = np.full((len(self._values), len(words)), OTHER, np.int32)
        numbers[0] = everything.rows
        for row, feature in zip(numbers[1:], list(self._values)[1:], strict=True):
            of_all = feature in self._asked_of_all
            values = WORD_FEATURES[feature](everything if of_all else unknown)
            if add:
                self._add(feature, values.strings)
            row[slice(None) if of_all else is_unknown] = values.number(self._values[feature], OTHER)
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

    def number_support(self, support: Rows) -> Rows:
        """Turn columns that are indices into `tags` into the tags' numbers."""
        return support._replace(columns=support.columns + np.int32(FIRST_VALUE))

    def make_text(self, offsets: Ints, support: Rows) -> Text:
        n_tags = FIRST_VALUE + len(self.tags)
        return Text(offsets, self._reach, len(self._values), self.size, n_tags, support)

    def _add(self, feature: str, values: Iterable[str]) -> None:
        known = self._values.setdefault(feature, {})
        new = [value for value in dict.fromkeys(values) if value not in known and value != EDGE]
        known.update(zip(new, count(self.size)))
        self.size += len(new)
