from functools import cache

import numpy as np
import pytest

from spacy_hmm.parsing.latent import training
from spacy_hmm.parsing.latent.coarse import Chart
from spacy_hmm.parsing.latent.emissions import BackOff, TrainingWords, WordModel
from spacy_hmm.parsing.latent.forest import inside_outside
from spacy_hmm.parsing.latent.layout import Layout, Smoothing
from spacy_hmm.parsing.latent.lexicon import Lexicon
from spacy_hmm.parsing.latent.parser import TreebankParser
from spacy_hmm.parsing.latent.refinement import Refinement, Schedule
from spacy_hmm.parsing.latent.search import Pruning
from spacy_hmm.parsing.latent.skeleton import GOAL, STAY, read_treebank
from spacy_hmm.parsing.latent.training import train_model
from spacy_hmm.storage import pack_model
from spacy_hmm.trees.spans import tree_from_spans
from spacy_hmm.trees.tree import Tree
from tests.parsing.latent.toy_treebank import toy_trees


@cache
def toy_model(rounds):
    return train_model(toy_trees(400), split_rounds=rounds, n_grammars=2)


def plain_parser(*trees):
    return TreebankParser(
        train_model([Tree.from_string(tree) for tree in trees], split_rounds=0, n_grammars=1)
    )


def parse(parser, text, **options):
    [result] = parser.parse([text.split()], **options)
    return str(tree_from_spans(text.split(), result.tags, result.spans))


def refinement(back_off, schedule):
    skeleton, trees, words, tags = read_treebank(toy_trees(100))
    model = WordModel(Lexicon.fit(words, tags, len(skeleton.tags)), back_off)
    return Refinement(skeleton, trees, TrainingWords(model, words, tags), schedule, (0, 0))


def test_unsmoothed_em_never_lowers_the_likelihood():
    subject = refinement(BackOff((0, 0, 0, 0, 0), 0, 0), Schedule(smoothing=Smoothing()))
    subject.split()
    subject.split()
    history = subject.reestimate(30)
    assert np.diff(history).min() > -1e-2
    assert history[-1] > history[0] + 20


def test_expected_counts_are_the_gradient_of_the_likelihood_past_one_vector():
    subject, random = refinement(BackOff(), Schedule()), np.random.default_rng(0)
    sizes = random.integers(10, 21, len(subject.skeleton.labels))
    sizes[GOAL] = 1
    layout = Layout(subject.skeleton, sizes)
    is_real = layout.project(subject.layout, np.zeros((len(sizes), layout.width), np.int64))
    is_real = is_real < subject.layout.n_cells
    weights = random.random(layout.n_cells, np.float32) * is_real
    emissions = random.random((len(subject.words.tags), layout.tag_width), np.float32)
    emissions *= (
        np.arange(layout.tag_width) < sizes[subject.words.tags + subject.skeleton.first_tag, None]
    )
    counts = np.zeros_like(weights)
    inside_outside(subject.trees, layout.blocks(weights), emissions.copy(), counts)

    step = np.float32(0.02) * weights * (random.random(layout.n_cells) < 0.5)
    up, down = (
        inside_outside(subject.trees, layout.blocks(weights + sign * step), emissions)[0].sum()
        for sign in (1, -1)
    )
    assert (up - down) / 2 == pytest.approx(counts @ step, rel=1e-3)


def test_splitting_and_merging_keep_every_rule_count():
    subject = refinement(BackOff(), Schedule())
    for step in (subject.split, subject.split, subject.merge):
        step()
        totals = np.add.reduceat(subject.counts, subject.layout.shapes[:, 0])
        assert totals == pytest.approx(subject.skeleton.counts, rel=1e-4)
        assert subject.leaves.sum(axis=1) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("rounds", [0, 2])
def test_the_weights_of_a_subcategory_sum_to_one(rounds):
    grammar = toy_model(rounds).grammars[0]
    layout = grammar.layout
    sums = np.zeros((len(layout.sizes), 2, layout.width))
    for (a, b, _), (start, n_a, n_b, n_c) in zip(layout.skeleton.rules, layout.shapes, strict=True):
        cells = grammar.blocks.weights[start : start + max(n_a, 1) * n_b * n_c]
        rows = cells if b == STAY else cells.reshape(n_a, -1).sum(axis=1)
        sums[a, int(b < 0), : len(rows)] += rows
    assert sums[sums > 0] == pytest.approx(1, abs=1e-3)


def test_subcategories_learn_what_the_tags_hide():
    """A phrase with "of" belongs to the noun, and one with "on" to the verb."""
    low = "(ROOT (VP (V put) (NP (NP (N cups)) (PP (P of) (N tea)))))"
    high = "(ROOT (VP (V put) (NP (N cups)) (PP (P on) (N trays))))"
    trees = [Tree.from_string(tree) for tree in (low, high)] * 50

    def n_right(rounds):
        parser = TreebankParser(train_model(trees, split_rounds=rounds, n_grammars=2))
        return sum(parse(parser, " ".join(tree.leaves())) == str(tree) for tree in trees[:2])

    assert (n_right(0), n_right(2)) == (1, 2)


def test_a_seed_gives_one_model_on_any_number_of_cores(monkeypatch):
    def trained(seed, cores):
        monkeypatch.setattr(training, "_usable_cores", lambda: cores)
        model = train_model(toy_trees(40), split_rounds=1, n_grammars=2, seed=seed)
        return pack_model("test", model.to_payload())

    assert trained(1, 1) == trained(1, 2) != trained(2, 2)


def test_the_plain_grammar_gives_relative_frequencies():
    low = "(ROOT (S (V saw) (NP (N men) (PP (P with) (N hats)))))"
    high = "(ROOT (S (VP (V saw) (N men)) (PP (P with) (N hats))))"
    parser = plain_parser(low, high, high, high)
    [result] = parser.parse([["saw", "men", "with", "hats"]], [list("VNPN")], fixed=True, k_best=5)
    shares = [np.exp(reading.logprob - result.logprob) for reading in result.readings]
    assert shares == pytest.approx([0.75, 0.25])
    assert parse(parser, "saw men with hats") == high


def test_the_plain_grammar_smooths_known_words_only_when_it_must():
    short, long = "(ROOT (S (NP (N a)) (VP (V b))))", "(ROOT (S (NP (N c)) (VP (V b) (NP (N a)))))"
    parser = plain_parser(short, short, short, long)
    *seen, unseen = parser.parse([list("ab"), list("cba"), list("ba")], confidence=True)
    assert np.exp([result.logprob for result in seen]) == pytest.approx([0.6, 0.04])
    assert (unseen.is_whole, unseen.tags) == (True, ["N", "V"])


@pytest.mark.parametrize(
    "tree",
    [
        "(ROOT (UH hello))",
        "(ROOT (A (B (C (D d)))))",
        "(ROOT (A (B (C (D d) (E e)))))",
        "(ROOT (A a) (P (B b) (C c)) (D d))",
        "(ROOT (X (X x) (Y (Z z)) (B b) (C c) (D d)))",
    ],
)
def test_a_tree_of_any_shape_comes_back_whole(tree):
    assert parse(plain_parser(tree), " ".join(Tree.from_string(tree).leaves())) == tree


def test_a_tree_too_deep_for_recursion_trains():
    tree = Tree.from_string("(ROOT " + "(S (A a) " * 1500 + "(B b)" + ")" * 1501)
    parser = TreebankParser(train_model([tree], split_rounds=1, n_grammars=1))
    assert parse(parser, "a a b") == "(ROOT (S (A a) (S (A a) (B b))))"


def test_pruning_that_leaves_no_tree_is_loosened():
    text = "the dog sees the cat with the fish with the men like ducks"
    sentence = text.split()
    strict = TreebankParser(toy_model(2), Pruning(0.99, 0.99, 0.99))
    assert not len(Chart(strict.coarse, strict.look_up([sentence]).scores).forest(GOAL, 2).edges)
    [result], [expected] = strict.parse([sentence]), TreebankParser(toy_model(2)).parse([sentence])
    assert result.is_whole
    assert result == expected


def test_the_bare_grammar_parses_what_the_marked_one_cannot():
    parser = plain_parser("(ROOT (S (P (A a) (B b)) (Q (P (C c) (D d)) (E e))))")
    [result] = parser.parse([list("cdabe")], [list("CDABE")], fixed=True, k_best=2)
    assert result.is_whole
    assert result.spans == [(0, 5, "S"), (0, 2, "P"), (2, 5, "Q"), (2, 4, "P")]
    assert np.isfinite(result.readings[0].logprob)


def test_a_sentence_of_150_words_does_not_underflow():
    sentence = ("the dog sees" + " the big cat with" * 36 + " the big duck").split()
    [result] = TreebankParser(toy_model(2)).parse([sentence], confidence=True)
    assert len(sentence) == 150
    assert result.is_whole
    assert -1000 < result.logprob < -100
