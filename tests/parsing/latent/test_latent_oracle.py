"""With pruning off, the parser agrees with a list of every tree."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_hmm.parsing.latent.coarse import Chart
from spacy_hmm.parsing.latent.parser import TreebankParser
from spacy_hmm.parsing.latent.search import Pruning
from spacy_hmm.parsing.latent.skeleton import GOAL, STAY
from spacy_hmm.parsing.latent.training import train_model
from tests.parsing.latent.toy_treebank import toy_trees

WORDS = ["the", "big", "duck", "ducks", "fish", "like", "with", "sees", "zorks"]
sentences = st.lists(st.sampled_from(WORDS), min_size=1, max_size=5)


@cache
def parser(rounds):
    model = train_model(toy_trees(150), split_rounds=rounds, n_grammars=2)
    return TreebankParser(model, Pruning(0, 0, 0))


def all_trees(skeleton, tag_scores):
    """A tree is (rule or None, symbol, start, end, *children)."""
    rules = list(enumerate(skeleton.rules.tolist()))

    @cache
    def lower(symbol, i, j):
        if symbol >= skeleton.first_tag:
            fits = j == i + 1 and tag_scores[i, symbol - skeleton.first_tag] > 0
            return [(None, symbol, i, j)] if fits else []
        return [
            (rule, a, i, j, left, right)
            for rule, (a, b, c) in rules
            if a == symbol and b >= 0
            for k in range(i + 1, j)
            for left in upper(b, i, k)
            for right in upper(c, k, j)
        ]

    @cache
    def upper(symbol, i, j):
        unary = [(rule, c) for rule, (a, b, c) in rules if a == symbol and b < 0]
        chains = [(rule, symbol, i, j, tree) for rule, c in unary for tree in lower(c, i, j)]
        return chains if unary else lower(symbol, i, j)

    return upper(GOAL, 0, len(tag_scores))


def block(grammar, rule):
    start, n_a, n_b, n_c = grammar.layout.shapes[rule]
    _, left, right = grammar.layout.skeleton.rules[rule]
    cells = grammar.blocks.weights[start : start + max(n_a, 1) * n_b * n_c].astype(np.float64)
    cells = cells.reshape(-1, n_b, n_c)[:, :, : grammar.layout.sizes[right]]
    return np.diag(cells[0, 0])[:, None] if left == STAY else cells


def probability(model, grammar, words, tree):
    def inside(node):
        rule, symbol, start, _, *children = node
        if rule is not None:
            vectors = [np.ones(1), *map(inside, children)][-2:]
            return np.einsum("abc,b,c->a", block(grammar, rule), *vectors)
        tag = np.array([symbol - model.skeleton.first_tag])
        rows = model.lexicon.rows(words.classes[[start]], tag)
        weights = model.word_model.back_off.weights(model.lexicon.row_totals[rows])
        ratios = grammar.emissions.of(rows, weights, tag)[0, : grammar.layout.sizes[symbol]]
        return ratios * float(words.scores[start, tag[0]]) * np.exp(words.logprobs[start])

    return inside(tree)[0]


def anchored_rules(tree):
    split = tree[4][3] if len(tree) == 6 else None
    return [(*tree[:4], split), *(rule for child in tree[4:] for rule in anchored_rules(child))]


def analysis(skeleton, tree):
    rules = anchored_rules(tree)
    tags = tuple(skeleton.labels[symbol] for rule, symbol, *_ in rules if rule is None)
    inner = [(rule, i, j) for rule, _, i, j, _ in rules if rule is not None]
    return tags, tuple((i, j, label) for rule, i, j in inner for label in skeleton.chains[rule])


def posteriors(trees, probabilities):
    found = Counter()
    for tree, share in zip(trees, probabilities / probabilities.sum(), strict=True):
        found.update(dict.fromkeys(anchored_rules(tree), share))
    return found


@settings(max_examples=25)
@given(sentences)
def test_the_coarse_pass_matches_enumeration(sentence):
    subject = parser(1)
    skeleton, scores = subject.model.skeleton, subject.look_up([sentence]).scores
    trees = all_trees(skeleton, scores)
    forest = Chart(subject.coarse, scores).forest(GOAL, 0.0)
    assert (forest is None) == (not trees)
    if trees:
        weights = [
            [
                scores[i, symbol - skeleton.first_tag] if r is None else skeleton.probabilities[r]
                for r, symbol, i, _, _ in anchored_rules(tree)
            ]
            for tree in trees
        ]
        expected = posteriors(trees, np.array([np.prod(row) for row in weights]))
        found = {}
        for (item, left, _, rule), posterior in zip(forest.edges, forest.posteriors, strict=True):
            i, j, symbol = forest.items[item]
            split = forest.items[left, 1] if left else None
            found[None if rule < 0 else rule, symbol, i, j, split] = posterior
        assert found == pytest.approx(dict(expected), rel=1e-3)


@pytest.mark.parametrize("rounds", [1, 3])
@settings(max_examples=20)
@given(sentence=sentences)
def test_the_product_of_grammars_matches_enumeration(rounds, sentence):
    subject = parser(rounds)
    model, words = subject.model, subject.look_up([sentence])
    trees = all_trees(model.skeleton, words.scores)
    [result] = subject.parse([sentence], k_best=4, confidence=True)
    assert result.is_whole == bool(trees)
    if not trees:
        return
    table = np.array([[probability(model, g, words, t) for t in trees] for g in model.grammars])
    assert result.logprob == pytest.approx(np.log(table.sum(axis=1).mean()), abs=1e-3)

    by_grammar = [posteriors(trees, row) for row in table]
    analyses = [analysis(model.skeleton, tree) for tree in trees]
    scores = [
        sum(np.log(max(one[rule], 1e-12)) for one in by_grammar for rule in anchored_rules(tree))
        for tree in trees
    ]
    [decoded] = subject.parse([sentence])
    chosen = analyses.index((tuple(decoded.tags), tuple(decoded.spans)))
    assert scores[chosen] == pytest.approx(max(scores), abs=1e-2)

    numbers = [analyses.index((tuple(one.tags), tuple(one.spans))) for one in result.readings]
    assert analyses[numbers[0]] == (tuple(result.tags), tuple(result.spans))
    exact, logprobs = np.log(table.mean(axis=0)), [one.logprob for one in result.readings]
    assert logprobs == pytest.approx(exact[numbers], abs=1e-3)
    assert logprobs == pytest.approx(sorted(exact, reverse=True)[:4], abs=1e-3)

    shares = (table / table.sum(axis=1, keepdims=True)).mean(axis=0)
    expected = [shares[[span in spans for _, spans in analyses]].sum() for span in result.spans]
    assert result.confidences == pytest.approx(expected, abs=1e-3)
