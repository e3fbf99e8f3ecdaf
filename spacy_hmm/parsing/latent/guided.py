"""The first pass with a classifier: CKY over only the cells and symbols that it finds likely.

This is cell closing (Roark and Hollingshead 2008), with a beam of symbols in each open cell
(Bodenstab et al. 2011). It computes no inside scores. It lists every way in which the skeleton's
rules join the likely items, and the grammars then score that forest.
"""

import numpy as np

from spacy_hmm.arrays import Bools, Floats, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.parsing.latent.classifier import Classifier, Inputs
from spacy_hmm.parsing.latent.forest import LEAF, NO_ITEM, Forests
from spacy_hmm.parsing.latent.search import Candidates, Words
from spacy_hmm.parsing.latent.skeleton import GOAL, STAY
from spacy_hmm.tagging.sparse import offsets_of

# A sentence with more of either gets a higher threshold, which bounds memory.
MAX_CELLS_A_WORD = 30
MAX_EDGES_A_WORD = 400
USUAL_EDGES_A_WORD = 100
VOTE = 0.3  # The power of the classifier's probabilities in a tree's weight.
GIVEN_TAG_FLOOR = 0.01  # The least probability that the classifier gives a word's existing tag.


class Guide:
    """rules: (R, 3) parent, whether it stays, and number in the skeleton, sorted by children.

    Of S symbols, b and c have rules[starts[b * S + c]:starts[b * S + c + 1]]. b = S is no child.
    """

    def __init__(self, classifier: Classifier) -> None:
        self.classifier, skeleton = classifier, classifier.skeleton
        n_symbols = len(skeleton.labels)
        parent, left, right = skeleton.rules.astype(np.int64).T
        keys = np.where(left < 0, n_symbols, left) * n_symbols + right
        order = np.argsort(keys, kind="stable")
        self.rules = np.column_stack([parent, left == STAY, np.arange(len(keys))])[order]
        self.starts = offsets_of(np.bincount(keys, minlength=(n_symbols + 1) * n_symbols))

    def candidates(self, words: Words, threshold: float) -> Candidates:
        """Return the forests of the items whose probability is above `threshold`."""
        cells, lower, upper = self._probabilities(words, threshold)
        skeleton, lengths = self.classifier.skeleton, np.diff(words.offsets)
        cell_offsets = _cell_offsets(cells, words.offsets)
        longest, offsets = int(lengths.max()), np.zeros(len(lengths) + 1, np.int64)
        n_items = MAX_EDGES_A_WORD * longest + 2 * len(skeleton.labels) + 1
        chart = np.empty((longest + 1, longest + 1, 2), np.int64)
        symbols, as_child = np.empty(n_items, np.int64), np.empty(n_items, np.float32)
        # Room for the worst case is so large that a thread would get new pages for each chunk.
        for edges_a_word in (USUAL_EDGES_A_WORD, MAX_EDGES_A_WORD):
            capacity = edges_a_word * len(words.scores) + n_items
            edges, places = np.empty((capacity, 4), np.int32), np.empty(capacity, np.int32)
            factors = np.empty(capacity, np.float32)
            if _join_items(
                self.rules, self.starts, skeleton.has_unary, skeleton.n_phrases, skeleton.first_tag,
                cells, cell_offsets, lower, upper, threshold, chart, symbols, as_child,
                edges, offsets, places, factors,
            ):  # fmt: skip
                break
        kept = slice(offsets[-1])
        return Candidates(Forests(edges[kept], offsets), cells, places[kept], factors[kept] ** VOTE)

    def _probabilities(self, words: Words, threshold: float) -> tuple[Ints, Floats, Floats]:
        """Return the open cells, P(cell and lower symbol), and P(upper symbol | cell)."""
        classifier, first_tag = self.classifier, self.classifier.skeleton.first_tag
        terms = classifier.read(Inputs(words.classes, words.shares, words.offsets))
        cells, odds = classifier.open_cells(terms, words.offsets, np.log(threshold))
        cells, odds = _likeliest(cells, odds, words.offsets)
        hidden = classifier.hidden(terms, cells)
        lower, upper = classifier.symbols("lower", hidden), classifier.symbols("upper", hidden)
        lower /= 1 + np.exp(-odds[:, None])
        leaves = np.flatnonzero(cells[:, 1] - cells[:, 0] == 1)
        columns = slice(first_tag, first_tag + words.scores.shape[1])
        tags, tagged = lower[leaves, columns], np.flatnonzero(words.given >= 0)
        given = tagged, words.given[tagged]
        tags[given] = np.maximum(tags[given], GIVEN_TAG_FLOOR)
        lower[leaves, columns] = tags * (words.scores > 0)
        return cells, lower, upper


def _cell_offsets(cells: Ints, offsets: Ints) -> Ints:
    return offsets_of(np.bincount(offsets.searchsorted(cells[:, 0], side="right") - 1))


def _likeliest(cells: Ints, odds: Floats, offsets: Ints) -> tuple[Ints, Floats]:
    """Close the least likely cells of a sentence that has too many."""
    bounds, limits = _cell_offsets(cells, offsets), MAX_CELLS_A_WORD * np.diff(offsets)
    kept = np.ones(len(cells), np.bool_)
    for sentence in np.flatnonzero(np.diff(bounds) > limits):
        part = slice(bounds[sentence], bounds[sentence + 1])
        # The cells of words and of the sentence, whose log odds are 0, always stay.
        kept[part] = (odds[part] >= 0) | (odds[part] > np.sort(odds[part])[-limits[sentence]])
    return cells.compress(kept, axis=0), odds[kept]


@kernel(_nrt=False, no_rewrites=True)
def _join_items(
    rules: Ints,
    rule_starts: Ints,
    has_unary: Bools,
    n_phrases: int,
    first_tag: int,
    cells: Ints,
    cell_offsets: Ints,
    lower: Floats,
    upper: Floats,
    least_threshold: float,
    chart: Ints,
    symbols: Ints,
    as_child: Floats,
    edges: Ints,
    offsets: Ints,
    places: Ints,
    factors: Floats,
) -> bool:
    """Fill in the last four. Return whether they had room.

    chart[i, j]: the range of the items over words i to j. symbols: each item's symbol.
    as_child: what a binary edge pays for an item. That is 1 for an upper item, P(stay) for a lower
    one that no stay rule pays for, and 0 for one that cannot be a child.
    """
    n_symbols, sentence, threshold = len(has_unary), np.int64(0), least_threshold
    while sentence < len(offsets) - 1:
        root = cell_offsets[sentence + 1] - 1
        first, n = cells[root, 0], cells[root, 1] - cells[root, 0]
        for i in range(n):
            for j in range(i + 1, n + 1):
                chart[i, j, 0] = chart[i, j, 1] = 0
        item, edge, has_root = 1, offsets[sentence], False
        full = edge + MAX_EDGES_A_WORD * n  # Edges past the limit all go in this spare row.
        if full >= len(edges):
            return False
        for cell in range(cell_offsets[sentence], root + 1):
            i, j, first_item, first_edge = (
                cells[cell, 0] - first,
                cells[cell, 1] - first,
                item,
                edge,
            )
            stays = upper[cell, n_phrases]

            # Lower items: a -> word, or a -> b c with b over (i, k) and c over (k, j).
            for a in range(first_tag if j == i + 1 else 0, n_symbols if j == i + 1 else first_tag):
                before, p = edge, lower[cell, a]
                if not p > threshold or (cell == root and a != GOAL and not has_unary[GOAL]):
                    continue
                if j == i + 1:
                    edges[edge, 0], edges[edge, 1], edges[edge, 2] = item, NO_ITEM, a - first_tag
                    edges[edge, 3], factors[edge] = LEAF, p
                    edge += edge < full
                for k in range(i + 1, j):
                    for b in range(chart[i, k, 0], chart[i, k, 1]):
                        for c in range(chart[k, j, 0], chart[k, j, 1] if as_child[b] else 0):
                            pair = symbols[b] * n_symbols + symbols[c]
                            for rule in range(rule_starts[pair], rule_starts[pair + 1]):
                                if rules[rule, 0] == a and as_child[c]:
                                    edges[edge, 0], edges[edge, 1], edges[edge, 2] = item, b, c
                                    edges[edge, 3] = rules[rule, 2]
                                    factors[edge] = p * as_child[b] * as_child[c]
                                    edge += edge < full
                symbols[item] = a
                as_child[item] = stays if p * stays > threshold and not has_unary[a] else 0
                item += edge > before

            # Upper items: a -> c over the same words. The root's cell has the goal alone.
            last_lower = item
            for a in range(GOAL + 1 if cell == root else n_phrases):
                before = edge
                if cell != root and upper[cell, a] <= threshold and lower[cell, a] <= threshold:
                    continue
                for c in range(first_item, last_lower):
                    pair = n_symbols * n_symbols + symbols[c]
                    for rule in range(rule_starts[pair], rule_starts[pair + 1]):
                        p = stays if rules[rule, 1] else upper[cell, a]
                        is_likely = cell == root or p * lower[cell, symbols[c]] > threshold
                        if rules[rule, 0] == a and is_likely:
                            edges[edge, 0], edges[edge, 1], edges[edge, 2] = item, NO_ITEM, c
                            edges[edge, 3], factors[edge] = rules[rule, 2], p
                            edge += edge < full
                symbols[item], as_child[item] = a, 1
                item += edge > before

            chart[i, j, 0], chart[i, j, 1] = first_item, item
            for made in range(first_edge, edge):
                places[made] = cell
            has_root = item > (last_lower if has_unary[GOAL] else first_item)
            if edge == full:
                break
        if edge == full:
            threshold *= 4
        else:
            offsets[sentence + 1] = edge if has_root else offsets[sentence]
            sentence, threshold = sentence + 1, least_threshold
    return True
