"""Counts of adjacent words in a stream of text, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.tagging.crf.facts import lower_case
from spacy_hmm.tagging.flat import number_strings
from spacy_hmm.tagging.sparse import Rows, sum_by_key
from spacy_hmm.tagging.spelling import plain_forms

# Past either limit, the rarer half is forgotten.
MAX_WORDS, MAX_PAIRS = 400_000, 4_000_000
WORDS_AT_ONCE = 1_000_000
MAX_WORD_LENGTH = 50
_EDGE = ""  # Stands between lines.


class Neighbours:
    def __init__(self, lines: Iterable[Sequence[str]]) -> None:
        self.words = [_EDGE]
        self.pairs: Ints = np.empty(0, np.int64)  # first << 32 | second
        self.counts: Floats = np.empty(0)
        waiting = [_EDGE]
        for line in lines:
            if line:
                waiting += line
                waiting.append(_EDGE)
            if len(waiting) >= WORDS_AT_ONCE:
                self._add(waiting)
                waiting = [_EDGE]
        self._add(waiting)

    def by_frequency(self, min_count: int) -> tuple[list[str], Rows, Floats]:
        """Return the words in lower case, the commonest first; the counts of what follows each;
        and how often each is capitalised after a word that is not, or -1 if that is not known.
        """
        words, lower = number_strings(list(map(lower_case, plain_forms(self.words))))
        firsts, seconds = self.pairs >> 32, self.pairs & 2**32 - 1
        totals = np.bincount(lower[seconds], self.counts, len(words))
        order = np.argsort(-totals, kind="stable")
        size = max(1, int(np.count_nonzero(totals >= min_count)))
        # The rare words count as one more, so that their neighbours lose nothing.
        ranks = np.minimum(np.argsort(order), size)[lower]
        after = Rows.from_entries(ranks[firsts], ranks[seconds], self.counts, size + 1)

        inner = self.counts * np.array([word.islower() for word in self.words])[firsts]
        capitals = inner * np.array([word[:1].isupper() for word in self.words])[seconds]
        seen, capitalised = (np.bincount(ranks[seconds], x, size + 1) for x in (inner, capitals))
        shares = np.where(seen > 0, capitalised / np.maximum(seen, 1), -1)
        return [words[word] for word in order[:size].tolist()], after, shares

    def _add(self, tokens: list[str]) -> None:
        types, ids = number_strings(tokens)
        index: defaultdict[str, int] = defaultdict(lambda: len(index))
        index.update(zip(self.words, range(len(self.words)), strict=True))
        ids = np.array([index[word[:MAX_WORD_LENGTH]] for word in types], np.int64)[ids]
        self.words = list(index)
        self.pairs, self.counts = sum_by_key(
            np.append(self.pairs, ids[:-1] << 32 | ids[1:]),
            np.append(self.counts, np.ones(len(ids) - 1)),
        )
        if len(self.words) > MAX_WORDS:
            self._forget_words()
        if len(self.pairs) > MAX_PAIRS:
            kept = _commonest(self.counts, MAX_PAIRS // 2)
            self.pairs, self.counts = self.pairs[kept], self.counts[kept]

    def _forget_words(self) -> None:
        firsts, seconds = self.pairs >> 32, self.pairs & 2**32 - 1
        kept = _commonest(np.bincount(seconds, self.counts, len(self.words)), MAX_WORDS // 2)
        numbers = np.full(len(self.words), -1)
        numbers[kept] = np.arange(len(kept))
        pairs = numbers[firsts] << 32 | numbers[seconds]
        self.words = [self.words[word] for word in kept.tolist()]
        self.pairs, self.counts = pairs[pairs >= 0], self.counts[pairs >= 0]


def _commonest(counts: Floats | Ints, size: int) -> Ints:
    return np.sort(np.argsort(-counts, kind="stable")[:size])
