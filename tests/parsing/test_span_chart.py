"""The span decoder and its losses, against enumeration and finite differences."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_hmm.parsing.span_chart import (
    LabelledSpans,
    best_trees,
    hinge_loss,
    label_loss,
    span_rows,
    tree_loss,
)
from spacy_hmm.parsing.span_labels import collapse_chains

N_LABELS = 2
batches = st.tuples(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(0, 10**6))


@cache
def all_trees(start: int, end: int) -> list[frozenset]:
    """Every set of labelled spans within start..end in which no two cross or coincide."""
    below = {frozenset()}
    for split in range(start + 1, end):
        below |= {a | b for a, b in product(all_trees(start, split), all_trees(split, end))}
    tops = [frozenset(), *(frozenset({(start, end, label)}) for label in range(N_LABELS))]
    return sorted({top | rest for top in tops for rest in below}, key=sorted)


def make_batch(lengths: list[int], seed: int):
    """Return scores as the kernel takes them, the same as dicts, and a gold tree a sentence."""
    rng = np.random.default_rng(seed)
    spans = [
        (s, i, j) for s, n in enumerate(lengths) for i in range(n) for j in range(i + 1, n + 1)
    ]
    scores = rng.normal(-0.5, 1.5, (len(spans), N_LABELS)).astype(np.float32)
    tables = [{} for _ in lengths]
    for (s, i, j), row in zip(spans, scores.tolist(), strict=True):
        tables[s].update({(i, j, label): value for label, value in enumerate(row)})
    gold = [all_trees(0, n)[rng.integers(len(all_trees(0, n)))] for n in lengths]
    return scores, tables, gold


def as_columns(trees) -> LabelledSpans:
    rows = [(s, *span) for s, tree in enumerate(trees) for span in tree]
    return LabelledSpans(*np.array(rows, np.int64).reshape(-1, 4).T)


def as_lists(spans: LabelledSpans, n_sentences: int) -> list[list[tuple]]:
    rows = np.stack(spans, axis=1).tolist()
    return [[tuple(row[1:]) for row in rows if row[0] == s] for s in range(n_sentences)]


def total(table: dict, tree) -> float:
    return sum(table[span] for span in tree)


def dense(gradient, shape) -> np.ndarray:
    matrix = np.zeros(shape)
    np.add.at(matrix, gradient.rows, gradient.values)
    return matrix


@settings(max_examples=40)
@given(batches, st.booleans())
def test_best_tree_matches_enumeration(batch, label_top) -> None:
    lengths, _ = batch
    scores, tables, _ = make_batch(*batch)
    found = as_lists(best_trees(scores, np.array(lengths), label_top=label_top), len(lengths))
    for n, table, tree in zip(lengths, tables, found, strict=True):
        options = [t for t in all_trees(0, n) if not label_top or any(s[:2] == (0, n) for s in t)]
        assert frozenset(tree) in options
        assert total(table, tree) == pytest.approx(max(total(table, t) for t in options), abs=1e-4)
        assert tree == sorted(tree, key=lambda span: (span[0], -span[1]))


@settings(max_examples=40)
@given(batches)
def test_cost_augmented_search_matches_enumeration(batch) -> None:
    lengths, _ = batch
    scores, tables, gold = make_batch(*batch)
    expected = sum(
        max(total(table, tree) + len(tree ^ right) for tree in all_trees(0, n))
        - total(table, right)
        for n, table, right in zip(lengths, tables, gold, strict=True)
    )
    loss, _ = hinge_loss(scores, np.array(lengths), as_columns(gold))
    assert loss == pytest.approx(expected, abs=1e-4)


def test_a_longer_sentence_matches_enumeration() -> None:
    scores, (table,), _ = make_batch([5], 0)
    (tree,) = as_lists(best_trees(scores, np.array([5])), 1)
    assert total(table, tree) == pytest.approx(max(total(table, t) for t in all_trees(0, 5)))


@pytest.mark.parametrize("loss_function", [hinge_loss, label_loss, tree_loss])
@pytest.mark.parametrize("seed", range(3))
def test_gradient_matches_finite_differences(loss_function, seed) -> None:
    lengths = np.array([4, 1, 3])
    scores, _, gold = make_batch(lengths.tolist(), seed)
    gold = as_columns(gold)
    numeric = np.zeros(scores.shape)
    for cell in np.ndindex(scores.shape):
        step = np.zeros_like(scores)
        step[cell] = 1e-3
        up, down = (loss_function(x, lengths, gold)[0] for x in (scores + step, scores - step))
        numeric[cell] = (up - down) / 2e-3
    gradient = dense(loss_function(scores, lengths, gold)[1], scores.shape)
    assert gradient == pytest.approx(numeric, abs=5e-3)


def test_a_tree_that_wins_by_the_margin_has_no_hinge_loss() -> None:
    lengths, gold = np.array([3]), as_columns([{(0, 3, 0), (1, 3, 1)}])
    scores = np.full((6, N_LABELS), -1.5, np.float32)
    scores[span_rows(lengths, gold), gold.labels] = 1.5
    loss, gradient = hinge_loss(scores, lengths, gold)
    assert (loss, len(gradient.rows)) == (0, 0)


def test_unary_chains_become_one_label() -> None:
    spans = [(0, 2, "S"), (0, 2, "VP"), (1, 2, "NP")]
    assert collapse_chains(spans) == [(0, 2, ("S", "VP")), (1, 2, ("NP",))]
