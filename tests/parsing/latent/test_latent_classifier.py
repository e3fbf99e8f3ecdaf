"""The classifier of chart cells, and the search that it guides."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from spacy_hmm.errors import ModelError
from spacy_hmm.parsing.latent import guided, parser
from spacy_hmm.parsing.latent.classifier import Classifier, Inputs
from spacy_hmm.parsing.latent.classifier_training import (
    Examples,
    Regimen,
    find_gradients,
    train_classifier,
)
from spacy_hmm.parsing.latent.forest import LEAF
from spacy_hmm.parsing.latent.matrices import product, transposed_product
from spacy_hmm.parsing.latent.parser import TreebankParser
from spacy_hmm.parsing.latent.search import Pruning
from spacy_hmm.parsing.latent.training import train_model
from spacy_hmm.trees.tree import Tree
from tests.parsing.latent.test_latent_oracle import WORDS, all_trees, analysis, probability
from tests.parsing.latent.toy_treebank import toy_trees
from tests.test_damaged_models import damage

SENTENCES = [tree.leaves() for tree in toy_trees(60, seed=1)]


@cache
def trained(epochs=6, trees=None):
    trees = [Tree.from_string(tree) for tree in trees] if trees else toy_trees(200)
    model = train_model(trees, split_rounds=1, n_grammars=1, classifier=False)
    examples = Examples(model.skeleton, model.lexicon, trees, len(trees))
    model.classifier = train_classifier(model.skeleton, examples, Regimen(epochs), seed=0)
    return model, examples


def predictions(classifier, inputs):
    """Return each cell's probability, and those of its lower and upper symbols."""
    terms = classifier.read(inputs)
    cells, odds = classifier.open_cells(terms, inputs.offsets, -np.inf)
    hidden = classifier.hidden(terms, cells)
    lower, upper = classifier.symbols("lower", hidden), classifier.symbols("upper", hidden)
    rows = zip(1 / (1 + np.exp(-odds.astype(float))), lower, upper, strict=True)
    return dict(zip(map(tuple, cells.tolist()), rows, strict=True))


@pytest.mark.parametrize("n_rows", [1, 6, 13])
def test_products_match_numpy(n_rows):
    random = np.random.default_rng(n_rows)
    left, right, other = (
        random.random(shape, np.float32) for shape in ((n_rows, 7), (7, 32), (n_rows, 16))
    )
    assert product(left, right, right[0]) == pytest.approx(left @ right + right[0], rel=1e-5)
    assert transposed_product(left, other) == pytest.approx(left.T @ other, rel=1e-5)


def test_the_gradients_match_finite_differences():
    (model, examples), random = trained(epochs=0.5), np.random.default_rng(0)
    inputs, gold = examples.batch(np.arange(6))
    answers = {(start, end): symbols for start, end, *symbols in gold.tolist()}

    def loss(weights):
        total = 0.0
        for cell, (p, lower, upper) in predictions(
            Classifier(model.skeleton, weights), inputs
        ).items():
            total -= np.log(p if cell in answers else 1 - p)
            if cell in answers:
                total -= np.log(float(lower[answers[cell][0]]) * float(upper[answers[cell][1]]))
        return total

    weights = model.classifier.weights
    gradients, rows = find_gradients(model.classifier, inputs, gold, 0, random, small_error=1e-9)
    for name, gradient in gradients.items():
        step = np.zeros_like(weights[name])
        step[rows.get(name, slice(None))] = 3e-3 * gradient / np.linalg.norm(gradient)
        up, down = (loss({**weights, name: weights[name] + sign * step}) for sign in (1, -1))
        assert (up - down) / 6e-3 == pytest.approx(np.linalg.norm(gradient), rel=0.05), name


@pytest.mark.parametrize("seed", range(12))
def test_with_every_cell_open_the_search_matches_enumeration(seed, monkeypatch):
    monkeypatch.setattr(parser, "GUIDED_PRUNING", Pruning(1e-30, 0, 0))
    (model, _), random = trained(epochs=0.5), np.random.default_rng(seed)
    sentence, skeleton = random.choice(WORDS, 2 + seed % 4).tolist(), model.skeleton
    subject = TreebankParser(model)
    words = subject.look_up([sentence])
    beliefs = predictions(model.classifier, Inputs(words.classes, words.shares, words.offsets))

    def vote(node, is_top=True):
        rule, symbol, start, end, *children = node
        p, lower, upper = beliefs[start, end]
        if len(children) == 1:
            stays = not skeleton.chains[rule] and children[0][1] == symbol
            return upper[skeleton.n_phrases if stays else symbol] * vote(children[0], False)
        own = p * lower[symbol] * (upper[skeleton.n_phrases] if is_top else 1)
        return own * np.prod([vote(child) for child in children])

    trees = all_trees(skeleton, words.scores)
    [result] = subject.parse([sentence], confidence=True)
    assert result.is_whole == bool(trees)
    if trees:
        plain = np.array([probability(model, model.grammars[0], words, tree) for tree in trees])
        assert result.logprob == pytest.approx(np.log(plain.sum()), abs=1e-3)
        shares = plain * np.array([vote(tree) for tree in trees]) ** guided.VOTE
        phrases = [analysis(skeleton, tree)[1] for tree in trees]
        expected = [shares[[span in one for one in phrases]].sum() for span in result.spans]
        assert result.confidences == pytest.approx(expected / shares.sum(), abs=1e-3)


def test_it_closes_cells_and_keeps_those_of_the_tree():
    model, _ = trained()
    words = TreebankParser(model).look_up(SENTENCES)
    beliefs = predictions(model.classifier, Inputs(words.classes, words.shares, words.offsets))
    is_open = {cell for cell, (p, _, _) in beliefs.items() if p > parser.GUIDED_PRUNING.coarse}
    assert len(is_open) < 0.75 * len(beliefs)
    for tree, shift in zip(toy_trees(60, seed=1), words.offsets.tolist(), strict=False):
        assert {(i + shift, j + shift) for i, j, _, _ in model.skeleton.cells(tree)} <= is_open


def test_cells_open_again_where_no_parse_is_left(monkeypatch):
    model, _ = trained()
    exhaustive = TreebankParser(replace(model, classifier=None)).parse(SENTENCES)
    monkeypatch.setattr(parser, "GUIDED_PRUNING", Pruning(0.9, 0, 0))
    assert all(result.is_whole for result in TreebankParser(model).parse(SENTENCES))
    monkeypatch.setattr(parser, "GUIDED_LOOSER", 1)
    assert TreebankParser(model).parse(SENTENCES) == exhaustive


def test_exact_search_and_readings_do_without_the_classifier():
    model, _ = trained()
    for pruning, k_best in ((Pruning(0, 0, 0), 0), (Pruning(), 3)):
        with_it, without = (
            TreebankParser(one, pruning).parse(SENTENCES[:9], k_best=k_best, confidence=True)
            for one in (model, replace(model, classifier=None))
        )
        assert with_it == without


def test_a_forest_too_large_gets_a_higher_threshold():
    subject = TreebankParser(trained(epochs=0.5)[0])
    words = subject.look_up([["duck"] * 3, ["duck", "like"] * 12, ["duck"] * 3])
    sizes = np.diff(subject.guide.candidates(words, 1e-30).forests.offsets)
    assert 0 < sizes[1] < guided.MAX_EDGES_A_WORD * 24
    assert sizes[0] == sizes[2] > 0


def test_forests_that_outgrow_the_usual_room_are_the_same(monkeypatch):
    subject = TreebankParser(trained(epochs=0.5)[0])
    words = subject.look_up([["duck", "like"] * 4] * 30)
    forests = []
    for room in (guided.MAX_EDGES_A_WORD, 0):
        monkeypatch.setattr(guided, "USUAL_EDGES_A_WORD", room)
        forests.append(subject.guide.candidates(words, 1e-30).forests)
    assert len(forests[0].edges) > 2 * 8 * guided.MAX_EDGES_A_WORD
    assert all(map(np.array_equal, *forests))


def test_a_sentence_with_too_many_cells_keeps_its_likeliest(monkeypatch):
    monkeypatch.setattr(guided, "MAX_CELLS_A_WORD", 5)
    model, _ = trained()
    subject, short, long = TreebankParser(model), ["dogs", "see"], max(SENTENCES, key=len) * 2
    words = subject.look_up([short, long])
    beliefs = predictions(model.classifier, Inputs(words.classes, words.shares, words.offsets))
    kept = set(map(tuple, subject.guide.candidates(words, 1e-30).cells.tolist()))
    assert {(0, 1), (0, 2), (2, 3), (2, 2 + len(long))} < kept
    assert len(kept) <= 3 + 5 * len(long)
    closed = [p for cell, (p, _, _) in beliefs.items() if cell not in kept]
    assert max(closed) < min(beliefs[cell][0] for cell in kept)


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_classifier_is_refused_or_runs():
    (model, _), random = trained(), np.random.default_rng(0)
    payload = model.classifier.to_payload()
    for name, array in payload.items():
        for wrong, is_never_valid in damage(array, random):
            try:
                classifier = Classifier.from_payload({**payload, name: wrong}, model.skeleton)
            except ModelError:
                continue
            [result] = TreebankParser(replace(model, classifier=classifier)).parse(SENTENCES[:1])
            assert result.is_whole
            assert not is_never_valid, name


def test_threads_and_batches_change_no_guided_result():
    subject = TreebankParser(trained()[0])
    sentences = [*SENTENCES, ["the"], ["the", "the", "zork"], *SENTENCES]
    alone = [subject.parse([sentence], confidence=True)[0] for sentence in sentences]
    assert subject.parse(sentences, confidence=True, n_threads=3) == alone


def test_a_fixed_tag_stands_against_the_classifier():
    [result] = TreebankParser(trained()[0]).parse([["sees", "dog"]], [["N", "V"]], fixed=True)
    assert (result.is_whole, result.tags) == (True, ["N", "V"])


def test_a_root_that_always_has_several_children_is_found():
    model, _ = trained(trees=("(ROOT (A a) (P (B b) (C c)))",) * 9)
    subject = TreebankParser(model)
    assert len(subject.guide.candidates(subject.look_up([list("abc")]), 1e-3).places)
    assert subject.parse([list("abc")])[0].spans == [(1, 3, "P")]


def test_blocks_that_threads_estimate_on_demand_equal_those_estimated_at_once():
    grammar = replace(trained()[0].grammars[0])
    whole, random = grammar.blocks, np.random.default_rng(0)

    def cells(blocks, rule):
        start, n_a, n_b, n_c = blocks.shapes[rule]
        return blocks.weights[start : start + max(n_a, 1) * n_b * n_c].tolist()

    def check(rules):
        blocks = grammar.blocks_for(np.append(rules, LEAF))
        assert blocks.weights is not whole.weights
        assert all(cells(blocks, rule) == cells(whole, rule) for rule in rules)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, random.integers(len(whole.shapes), size=(60, 3))))
