"""The candidate states of some sentences, and the searches over them."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.errors import LimitError
from spacy_hmm.tagging.markov.recurrences import Candidates, Nodes, expect, sweep
from spacy_hmm.tagging.markov.transitions import Transitions
from spacy_hmm.tagging.sparse import Rows, offsets_of

MAX_NODES = 50_000_000  # In one sentence's lattice: 16 bytes each.


class Lattice:
    """counts: rows of emission counts by state, to be divided by `totals`.
    word_rows: (N,) each word's row.
    """

    def __init__(
        self,
        transitions: Transitions,
        counts: Rows,
        totals: Floats,
        word_rows: Ints,
        sentence_offsets: Ints,
    ) -> None:
        self.transitions, self.counts = transitions, counts
        self.candidates = Candidates(
            word_rows,
            sentence_offsets,
            np.append(counts.offsets, len(counts.values) + 1),
            np.append(counts.columns, transitions.boundary),
            np.zeros(len(counts.values) + 1),
        )
        self.set_emissions(counts.values / totals[counts.columns])
        self.sizes = counts.lengths[word_rows]
        self.n_sentences = len(sentence_offsets) - 1
        self.nodes = self._allocate()

    def set_emissions(self, probabilities: Floats) -> None:
        with np.errstate(divide="ignore"):
            np.log(probabilities, out=self.candidates.emissions[:-1])

    def tags_of(self, entries: Ints) -> Ints:
        return self.transitions.state_tags[self.candidates.states[entries]]

    def viterbi(self, beam: float = np.inf) -> tuple[Ints, Floats]:
        """Return each word's entry on the best path, and each sentence's log probability."""
        return self._sweep(False, beam)

    def forward(self) -> Floats:
        return self._sweep(True, np.inf)[1]

    def posteriors(self) -> tuple[Rows, Floats]:
        """Return a row of tag probabilities for each word, and each sentence's log probability."""
        rows = self.counts.take(self.candidates.word_rows)
        values = np.zeros(len(rows.values))
        _, _, logprobs = self._expect(rows.offsets, values, 0)
        tags = self.transitions.state_tags[rows.columns]
        return Rows(rows.offsets, tags, np.minimum(values, 1)), logprobs

    def expected_counts(self, n_steps: int) -> tuple[Floats, Ints, Floats, Floats]:
        """Return the count of each entry; steps' keys and counts; and the log probabilities.

        n_steps: a guess at the number of distinct steps.
        """
        slots = self.counts.offsets[self.candidates.word_rows]
        size = 2 << n_steps.bit_length()
        while True:
            emitted = np.zeros(len(self.counts.values))
            keys, counts, logprobs = self._expect(slots, emitted, size)
            if len(keys):
                return emitted, keys[keys >= 0], counts[keys >= 0], logprobs
            size *= 8

    def best_paths(self) -> Iterator[tuple[list[int], float]]:
        """Yield a lone sentence's paths, as entries with their log probability, best first.

        Viterbi's scores are the exact best of what lies before each node. So a path is a best
        way back from some node, and each step not taken on the way starts another.
        """
        self.viterbi()
        n_words = len(self.sizes)
        scores, _, entries, columns, _, _ = self.nodes
        order = itertools.count()
        # (minus the log probability, tie breaker, column, node, the entries after it)
        waiting: list[tuple[float, int, int, int, tuple]] = [
            (-scores[node], next(order), n_words + 1, node, ())
            for node in range(columns[n_words + 1], columns[n_words + 2])
            if scores[node] > -np.inf
        ]
        heapq.heapify(waiting)
        while waiting:
            cost, _, column, node, later = heapq.heappop(waiting)
            while column > 1:
                others, losses = self._ways_back(column, node)
                column, node, later = column - 1, others[0], (int(entries[node]), later)
                for other, loss in zip(others[1:], losses[1:], strict=True):
                    heapq.heappush(waiting, (cost + loss, next(order), column, other, later))
            path = [int(entries[node])]
            while later:
                entry, later = later
                path.append(entry)
            yield path[:-1], -float(cost)

    def _ways_back(self, column: int, node: int) -> tuple[list[int], list[float]]:
        """Return a node's possible predecessors, Viterbi's first, with what each one loses."""
        scores, previous, entries, columns, _, _ = self.nodes
        states = self.candidates.states
        best = previous[node]
        others = np.arange(columns[column - 1], columns[column])
        others = others[scores[others] > -np.inf]
        firsts = np.full(len(others), self.transitions.boundary)
        if self.transitions.ngram == 3:
            others = others[entries[others] == entries[best]]
            firsts = states[entries[previous[others]]] if column > 2 else firsts[:1]
        steps = self.transitions.probabilities(
            firsts, states[entries[others]], states[entries[node]]
        )
        others, totals = others[steps > 0], scores[others[steps > 0]] + np.log(steps[steps > 0])
        order = np.argsort(others != best, kind="stable")
        return others[order].tolist(), np.maximum(totals[order[0]] - totals[order], 0).tolist()

    def _sweep(self, summing: bool, beam: float) -> tuple[Ints, Floats]:
        path, logprobs = np.zeros(len(self.sizes), np.int32), np.empty(self.n_sentences)
        chain, end = self.transitions.chain, self.n_sentences
        sweep(chain, self.candidates, self.nodes, summing, beam, 0, end, path, logprobs)
        return path, logprobs

    def _expect(self, slots: Ints, posteriors: Floats, size: int) -> tuple[Ints, Floats, Floats]:
        """Return (keys, counts, log probabilities), with no keys if `size` is too small."""
        keys, counts, logprobs = np.full(size, -1), np.zeros(size), np.empty(self.n_sentences)
        shares = np.empty(len(self.nodes.scores))
        lattice = (self.transitions.chain, self.candidates, self.nodes)
        fits = expect(*lattice, shares, slots, posteriors, keys, counts, logprobs)
        return keys if fits else keys[:0], counts, logprobs

    def _allocate(self) -> Nodes:
        offsets, n_tags = self.candidates.sentence_offsets, self.transitions.n_tags
        sizes = np.maximum(self.sizes, 1)
        if self.transitions.ngram == 3:
            sizes[1:] = sizes[1:] * sizes[:-1]
        n_nodes = int(np.diff(offsets_of(sizes)[offsets]).max(initial=0)) + n_tags + 2
        longest = int(np.diff(offsets).max(initial=0))
        if n_nodes > MAX_NODES:
            raise LimitError(
                f"A sentence needs a lattice of {n_nodes:,} nodes, and the limit is {MAX_NODES:,}. "
                'Use smoothing="witten_bell", a smaller ngram, a dictionary or shorter sentences.'
            )
        return Nodes(
            np.empty(n_nodes),
            np.empty(n_nodes, np.int32),
            np.empty(n_nodes, np.int32),
            np.empty(longest + 3, np.int64),
            np.empty(n_tags),
            np.zeros(n_tags, np.int32),
        )
