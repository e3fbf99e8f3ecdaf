"""The first pass: exhaustive CKY with the bare treebank grammar, which yields a pruned forest.

A vector holds one symbol's scores for neighbouring spans of one length, so the pass has no
branches on the data. Each span has a power of two of its own, so nothing underflows.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...kernels import kernel
from .forest import DEAD, LEAF, NO_ITEM, TINY
from .lanes import (
    LANES,
    add_to,
    aligned_zeros,
    exponent,
    lanes_above,
    load,
    lowest_bit,
    padded,
    power_of_two,
    spread,
    spread_at,
    store,
)
from .skeleton import GOAL, Skeleton

EDGES_PER_WORD = 4096  # A first guess.
MAX_EDGES = 2**21
_PIECE_COST = 1e5  # In bits: more than any difference in probability.


class CoarseGrammar:
    """The skeleton's maximum-likelihood rules, with binary rules grouped by their two children.

    Pairs of children come in four groups: no tag, a tag on the left, on the right, and on both.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        n_symbols, first_tag = len(skeleton.labels), skeleton.first_tag
        parent, left, right = skeleton.rules.astype(np.int64).T
        uses = np.bincount(parent, skeleton.counts)[: skeleton.n_phrases]
        self.phrase_shares = np.where(np.arange(len(uses)) == GOAL, 0, uses / uses.sum())
        table = np.column_stack([parent, right, np.arange(len(parent))])

        group = (left >= first_tag) + 2 * (right >= first_tag)
        keys = (group * n_symbols + left) * n_symbols + right
        binary = np.flatnonzero(left >= 0)
        binary = binary[np.argsort(keys[binary], kind="stable")]
        _, starts = np.unique(keys[binary], return_index=True)
        firsts = binary[starts]
        # Each pair: its children, and the range of its rules.
        self.pairs = np.column_stack(
            [left[firsts], right[firsts], starts, np.append(starts, len(binary))[1:]]
        ).astype(np.uint32)
        self.groups = group[firsts].searchsorted(np.arange(5))

        # Unary rules follow the binary ones, sorted by parent. Symbols with none stay for free.
        unary = np.flatnonzero(left < 0)
        order = np.concatenate([binary, unary])
        self.rules = table[order].astype(np.uint32)
        self.weights = skeleton.probabilities[order].astype(np.float32)
        self.unary = len(binary) + parent[unary].searchsorted(np.arange(n_symbols + 1))


class Chart:
    """The inside scores of one sentence.

    scores: (n, T) each word's score for each tag.
    """

    def __init__(self, grammar: CoarseGrammar, scores: Floats) -> None:
        self.grammar, self.length = grammar, len(scores)
        n, first_tag = self.length, grammar.skeleton.first_tag
        # The score of a symbol over words [i, i + w) is at starts[w] + symbol * strides[w] + i.
        self.strides = padded(n + 1 - np.arange(n + 1))
        sizes = self.strides * first_tag
        sizes[:2] = 0, self.strides[1] * len(grammar.skeleton.labels)
        self.starts = np.append(0, np.cumsum(sizes))
        self._size = int(sizes.sum()) + LANES
        self.lower, self.upper = aligned_zeros(2 * self._size).reshape(2, -1)
        self.lower[: sizes[1]].reshape(-1, self.strides[1])[first_tag:, :n] = scores.T
        self.powers = np.full((n + 1, n + LANES), DEAD, np.int64)
        self._layout = first_tag, self.starts, self.strides, self.powers
        self._rules = grammar.pairs, grammar.groups, grammar.rules, grammar.weights, grammar.unary
        self._sums = aligned_zeros((len(grammar.pairs) + 1) * LANES)
        self._factors = aligned_zeros(LANES)
        _inside(*self._rules, *self._layout, self.lower, self.upper, self._sums, self._factors)

    def fewest_pieces(self) -> list[tuple[int, int, int]]:
        """Return the start, end and symbol of each phrase in the best cover of the words.

        The best has the fewest phrases and bare words, and then the highest probability.
        """
        n, shares = self.length, self.grammar.phrase_shares
        symbols, scores = np.zeros((n + 1, n), np.int64), np.full((n + 1, n), -np.inf)
        for length in range(2, n + 1):
            stride, n_spans = self.strides[length], n + 1 - length
            rows = self.upper[self.starts[length] :][: len(shares) * stride].reshape(-1, stride)
            weighted = rows[:, :n_spans] * shares[:, None]
            symbols[length, :n_spans] = weighted.argmax(axis=0)
            with np.errstate(divide="ignore"):
                scores[length, :n_spans] = np.log2(weighted.max(axis=0))
        scores += self.powers[:, :n]
        scores[1] = 0
        best, lengths = np.zeros(n + 1), np.zeros(n + 1, np.int64)
        for end in range(1, n + 1):
            starts = np.arange(end)
            options = best[:end] + scores[end - starts, starts] - _PIECE_COST
            best[end], lengths[end] = options.max(), end - options.argmax()
        pieces, end = [], n
        while end:
            start = end - int(lengths[end])
            if end - start > 1:
                pieces.append((start, end, int(symbols[end - start, start])))
            end = start
        return pieces[::-1]

    def forest(self, goal: int, threshold: float) -> "Forest | None":
        """Return the edges whose posterior is above `threshold`, or None if there is no parse."""
        root = self.starts[self.length] + goal * self.strides[-1]
        if not self.upper[root] > TINY:
            return None
        capacity = EDGES_PER_WORD * self.length
        while True:
            lower_out, upper_out = aligned_zeros(2 * self._size).reshape(2, -1)
            upper_out[root] = 1 / self.upper[root]
            found, posteriors = np.empty((capacity, 4), np.int32), np.empty(capacity, np.float32)
            n_edges = _outside(
                *self._rules, *self._layout, self.lower, self.upper, lower_out, upper_out,
                self._sums, self._factors, threshold, found, posteriors,
            )  # fmt: skip
            if n_edges <= capacity:
                break
            if n_edges > MAX_EDGES:
                threshold = max(threshold * 10, 1e-12)
            capacity = min(n_edges, MAX_EDGES)
        edges, items = np.empty((n_edges, 4), np.int32), np.zeros((3 * n_edges + 1, 3), np.int32)
        places = np.zeros((2 * self._size, 2), np.int32)
        ordered = np.empty(n_edges, np.float32)
        _sort_edges(found, posteriors, self.starts, self.strides, places, items, edges, ordered)
        n_items = edges[-1, 0] + 1 if n_edges else 0
        if not n_edges or items[n_items - 1].tolist() != [0, self.length, goal]:
            return Forest(edges[:0], ordered[:0], items[:0])
        return Forest(edges, ordered, items[:n_items].copy())


class Forest(NamedTuple):
    """One sentence's edges, their posteriors, and each item's start, end and symbol."""

    edges: Ints
    posteriors: Floats
    items: Ints


@kernel
def _inside(
    pairs: Ints,
    groups: Ints,
    rules: Ints,
    weights: Floats,
    unary: Ints,
    first_tag: int,
    starts: Ints,
    strides: Ints,
    powers: Ints,
    lower: Floats,
    upper: Floats,
    sums: Floats,
    factors: Floats,
) -> None:
    n, zero = len(strides) - 1, spread(0.0)
    for length in range(1, n + 1):
        n_symbols = len(unary) - 1 if length == 1 else first_tag
        stride, n_spans = strides[length], n + 1 - length
        for first in range(0, n_spans, LANES):
            here = starts[length] + first
            for i in range(first, first + LANES if first + LANES < n_spans else n_spans):
                top = 0 if length == 1 else DEAD
                for split in range(1, length):
                    power = powers[split, i] + powers[length - split, i + split]
                    top = power if power > top else top
                powers[length, i] = top

            n_pairs = 0 if length == 1 else groups[4 if length == 2 else 3]
            for pair in range(n_pairs):
                store(sums, pair * LANES, zero)
            for split in range(1, length):
                rest = length - split
                for lane in range(LANES):
                    i = first + lane
                    power = powers[split, i] + powers[rest, i + split] - powers[length, i]
                    factors[lane] = power_of_two(power if i < n_spans else DEAD)
                factor = load(factors, 0)
                left, right = starts[split] + first, starts[rest] + first + split
                left_stride, right_stride = strides[split], strides[rest]
                for group in range(4):
                    if (group & 1 and split > 1) or (group & 2 and rest > 1):
                        continue
                    for pair in range(np.uint32(groups[group]), np.uint32(groups[group + 1])):
                        both = load(upper, left + pairs[pair, 0] * left_stride)
                        both = both * load(upper, right + pairs[pair, 1] * right_stride)
                        add_to(sums, pair * LANES, both * factor)
            for pair in range(n_pairs):
                both = load(sums, pair * LANES)
                for rule in range(pairs[pair, 2], pairs[pair, 3]):
                    add_to(lower, here + rules[rule, 0] * stride, both * spread_at(weights, rule))

            mass = zero
            for symbol in range(n_symbols):
                mass += load(lower, here + symbol * stride)
            store(factors, 0, mass)
            for lane in range(LANES):
                shift = exponent(factors[lane])
                is_alive = factors[lane] > TINY
                powers[length, first + lane] = (
                    powers[length, first + lane] + shift if is_alive else DEAD
                )
                factors[lane] = power_of_two(-shift if is_alive else DEAD)
            for symbol in range(n_symbols):
                at = here + symbol * stride
                store(lower, at, load(lower, at) * load(factors, 0))
            for symbol in range(n_symbols):
                at = here + symbol * stride
                mass = load(lower, at) if unary[symbol] == unary[symbol + 1] else zero
                for rule in range(unary[symbol], unary[symbol + 1]):
                    child = rules[rule, 1]
                    if child < n_symbols:
                        mass += load(lower, here + child * stride) * spread_at(weights, rule)
                store(upper, at, mass)


@kernel
def _outside(
    pairs: Ints,
    groups: Ints,
    rules: Ints,
    weights: Floats,
    unary: Ints,
    first_tag: int,
    starts: Ints,
    strides: Ints,
    powers: Ints,
    lower: Floats,
    upper: Floats,
    lower_out: Floats,
    upper_out: Floats,
    sums: Floats,
    factors: Floats,
    threshold: float,
    edges: Ints,
    posteriors: Floats,
) -> int:
    """Fill in outside scores, scaled so that inside * outside is the posterior.

    Writes as many of the edges above `threshold` as fit, and returns how many there are. An item
    is named by its place in a chart that has the lower, then the upper symbols of each length.
    """
    n, zero, limit = len(strides) - 1, spread(0.0), spread(threshold)
    n_edges = 0
    for length in range(n, 0, -1):
        n_symbols = len(unary) - 1 if length == 1 else first_tag
        stride, n_spans = strides[length], n + 1 - length
        for first in range(0, n_spans, LANES):
            here = starts[length] + first
            for symbol in range(n_symbols):
                at = here + symbol * stride
                above = load(upper_out, at)
                if unary[symbol] == unary[symbol + 1]:
                    add_to(lower_out, at, above)
                for rule in range(unary[symbol], unary[symbol + 1]):
                    if rules[rule, 1] >= n_symbols:
                        continue
                    child = here + rules[rule, 1] * stride
                    weighted = above * spread_at(weights, rule)
                    add_to(lower_out, child, weighted)
                    likely = lanes_above(weighted * load(lower, child), limit)
                    while likely:
                        lane = lowest_bit(likely)
                        likely &= likely - 1
                        posterior = upper_out[at + lane] * weights[rule] * lower[child + lane]
                        if posterior > threshold and n_edges < len(edges):
                            edges[n_edges, 0] = at + lane + starts[length + 1]
                            edges[n_edges, 1] = NO_ITEM
                            edges[n_edges, 2] = child + lane + starts[length]
                            edges[n_edges, 3], posteriors[n_edges] = rules[rule, 2], posterior
                        n_edges += posterior > threshold
            for symbol in range(first_tag, n_symbols):
                for at in range(here + symbol * stride, here + symbol * stride + LANES):
                    posterior = lower_out[at] * lower[at]
                    if posterior > threshold and n_edges < len(edges):
                        edges[n_edges, 0], edges[n_edges, 1] = at, NO_ITEM
                        edges[n_edges, 2], edges[n_edges, 3] = NO_ITEM, LEAF
                        posteriors[n_edges] = posterior
                    n_edges += posterior > threshold

            for pair in range(0 if length == 1 else groups[4 if length == 2 else 3]):
                above = zero
                for rule in range(pairs[pair, 2], pairs[pair, 3]):
                    at = here + rules[rule, 0] * stride
                    above += load(lower_out, at) * spread_at(weights, rule)
                store(sums, pair * LANES, above)
            for split in range(1, length):
                rest = length - split
                for lane in range(LANES):
                    i = first + lane
                    power = powers[split, i] + powers[rest, i + split] - powers[length, i]
                    factors[lane] = power_of_two(power if powers[length, i] > DEAD else DEAD)
                factor = load(factors, 0)
                left, right = starts[split] + first, starts[rest] + first + split
                left_stride, right_stride = strides[split], strides[rest]
                for group in range(4):
                    if (group & 1 and split > 1) or (group & 2 and rest > 1):
                        continue
                    for pair in range(np.uint32(groups[group]), np.uint32(groups[group + 1])):
                        above = load(sums, pair * LANES) * factor
                        b, c = pairs[pair, 0], pairs[pair, 1]
                        at_b, at_c = left + b * left_stride, right + c * right_stride
                        to_left, beside = above * load(upper, at_c), load(upper, at_b)
                        add_to(upper_out, at_b, to_left)
                        add_to(upper_out, at_c, above * beside)
                        likely = lanes_above(to_left * beside, limit)
                        while likely:
                            lane = lowest_bit(likely)
                            likely &= likely - 1
                            both = factors[lane] * upper[at_b + lane] * upper[at_c + lane]
                            for rule in range(pairs[pair, 2], pairs[pair, 3]):
                                at = here + rules[rule, 0] * stride + lane
                                posterior = lower_out[at] * weights[rule] * both
                                if posterior > threshold and n_edges < len(edges):
                                    b_layer = starts[split + (unary[b] < unary[b + 1])]
                                    c_layer = starts[rest + (unary[c] < unary[c + 1])]
                                    edges[n_edges, 0] = at + starts[length]
                                    edges[n_edges, 1] = at_b + lane + b_layer
                                    edges[n_edges, 2] = at_c + lane + c_layer
                                    edges[n_edges, 3] = rules[rule, 2]
                                    posteriors[n_edges] = posterior
                                n_edges += posterior > threshold
    return n_edges


@kernel
def _sort_edges(
    found: Ints,
    found_posteriors: Floats,
    starts: Ints,
    strides: Ints,
    places: Ints,
    items: Ints,
    edges: Ints,
    posteriors: Floats,
) -> None:
    """Number the items in the order of the chart, and sort the edges by parent.

    places: for each place in the chart, its item and where its next edge goes.
    """
    for edge in range(len(edges)):
        places[found[edge, 0], 1] += 1
        for column in range(3):
            places[found[edge, column], 0] = 1
    # No phrase is made of one word without a unary rule, so place 0 is free to mean NO_ITEM.
    places[NO_ITEM, 0] = NO_ITEM
    item, n_edges = 0, 0
    for length in range(1, len(strides)):
        size = starts[length + 1] - starts[length]
        for place in range(2 * starts[length], 2 * starts[length + 1]):
            if places[place, 0]:
                item += 1
                symbol, start = divmod((place - 2 * starts[length]) % size, strides[length])
                items[item, 0], items[item, 1], items[item, 2] = start, start + length, symbol
                uses = places[place, 1]
                places[place, 0], places[place, 1] = item, n_edges
                n_edges += uses
    for edge in range(len(edges)):
        at = places[found[edge, 0], 1]
        places[found[edge, 0], 1] += 1
        for column in range(3):
            edges[at, column] = places[found[edge, column], 0]
        edges[at, 3], posteriors[at] = found[edge, 3], found_posteriors[edge]
