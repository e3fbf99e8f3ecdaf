"""Draw sentences from an HMM."""

from collections.abc import Sequence

import numpy as np

from spacy_hmm.arrays import Floats
from spacy_hmm.errors import DataError
from spacy_hmm.tagging.markov.lexicon import Lexicon
from spacy_hmm.tagging.markov.transitions import Transitions


class Sampler:
    """Draws known words only, so states that emit none are never entered."""

    def __init__(
        self, transitions: Transitions, lexicon: Lexicon, labels: Sequence[str], seed: int | None
    ) -> None:
        self.transitions, self.lexicon, self.labels = transitions, lexicon, labels
        self.random = np.random.default_rng(seed)
        self.by_state = lexicon.counts.transposed(len(lexicon.totals))
        self.enterable = np.append(self.by_state.totals() + lexicon.k > 0, transitions.has_end)

    def draw(self, max_length: int) -> list[tuple[str, str]]:
        first = second = boundary = self.transitions.boundary
        states = np.arange(boundary + 1)
        sentence: list[tuple[str, str]] = []
        while len(sentence) < max_length:
            weights = self.transitions.probabilities(first, second, states) * self.enterable
            if not sentence:
                weights[boundary] = 0
                if not weights.any():
                    raise DataError("No tag both starts a sentence and emits a word.")
            if not weights.any() or (third := self._choose(weights)) == boundary:
                break
            tag = self.labels[self.transitions.state_tags[third]]
            sentence.append((self.lexicon.words[self._draw_word(third)], tag))
            first, second = second, third
        return sentence

    def _draw_word(self, state: int) -> int:
        offsets, words, counts = self.by_state
        row = slice(offsets[state], offsets[state + 1])
        n_words = len(self.lexicon.words)
        chosen = row.start + self._choose(np.append(counts[row], self.lexicon.k * n_words))
        return int(words[chosen] if chosen < row.stop else self.random.integers(n_words))

    def _choose(self, weights: Floats) -> int:
        sums = np.cumsum(weights)
        return int(sums.searchsorted(self.random.random() * sums[-1], side="right"))
