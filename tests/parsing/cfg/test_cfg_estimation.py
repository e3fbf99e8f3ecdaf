import math
from collections import Counter
from itertools import pairwise

import nltk
import pytest
from pytest import approx

from spacy_hmm import Grammar, Tree
from spacy_hmm.errors import DataError, SettingError, SpacyHmmWarning
from spacy_hmm.parsing.cfg.rules import normalize_weights
from tests.parsing.cfg.oracle import load, random_grammar, sentences

TREES = ["(S (N dogs) (VP bark))", "(S (N dogs) (VP chase (N cats)))", "(S (N dogs) (VP bark))"]


def test_from_trees_gives_relative_frequencies():
    expected = f"""
        S -> N VP [1.0]
        N -> 'dogs' [0.75] | 'cats' [0.25]
        VP -> 'bark' [{2 / 3}] | 'chase' N [{1 / 3}]
    """
    assert Grammar.from_trees(map(Tree.from_string, TREES)) == Grammar.from_string(expected)


def test_from_trees_takes_nltk_trees_and_several_roots():
    nltk = pytest.importorskip("nltk")
    grammar = Grammar.from_trees(map(nltk.Tree.fromstring, [*TREES, "(N cats)"]))
    tree, logprob = grammar.parse(["cats"])
    assert (str(tree), logprob) == ("(ROOT (N cats))", approx(math.log(1 / 4 * 2 / 5)))


@pytest.mark.parametrize("trees", [[], TREES, [Tree("S", [""])]])
def test_from_trees_refuses_what_is_no_treebank(trees):
    with pytest.raises(DataError):
        Grammar.from_trees(trees)


@pytest.mark.parametrize("seed", range(1, 22))
def test_one_round_gives_the_counts_that_finite_differences_do(seed):
    grammar = random_grammar(seed)
    texts = [words for words in sentences(4) if grammar.parse(words)][:4]

    def likelihood(index, factor):
        rules = list(grammar.rules)
        rules[index] = rules[index]._replace(weight=rules[index].weight * factor)
        return sum(map(Grammar("S", rules, True).logprob, texts))

    # A rule's expected count is the slope of the log-likelihood in its log weight.
    counted = [
        rule._replace(weight=(likelihood(n, 1) - likelihood(n, 1 - 1e-6)) / 1e-6)
        for n, rule in enumerate(grammar.rules)
    ]
    used = {rule.lhs for rule in counted if rule.weight > 1e-6}
    expected = normalize_weights([rule for rule in counted if rule.lhs in used])
    grammar.reestimate(texts, iterations=1)
    found = [rule.weight for rule in grammar.rules if rule.lhs in used]
    assert found == approx([rule.weight for rule in expected], abs=1e-3)


def test_inside_outside_recovers_weights_and_never_loses_likelihood():
    texts = Grammar.from_string("S -> S 'a' [0.7] | E 'b' [0.3]\nE -> 'c' [0.2] | [0.8]").generate(
        500
    )
    grammar = Grammar.from_string("S -> S 'a' | E 'b' | 'c' 'b' 'a'\nE -> 'c' |")
    before = sum(map(grammar.logprob, texts[:50]))
    assert load(str(grammar)).reestimate(texts[:50], 1) == [approx(before)]
    likelihoods = grammar.reestimate(texts, iterations=6)
    assert all(a <= b + 1e-9 for a, b in pairwise(likelihoods))
    assert grammar.weighted
    assert [rule.weight for rule in grammar.rules] == approx([0.7, 0.3, 0, 0.2, 0.8], abs=0.06)


def test_sentences_without_a_parse_are_reported_once():
    grammar = Grammar.from_string("S -> 'a' | 'b'")
    with pytest.warns(SpacyHmmWarning, match="2 of the sentences.*'z'") as caught:
        grammar.reestimate([["a"], ["z"], ["z"]], iterations=3)
    assert len(caught) == 1
    with pytest.raises(DataError, match="None of the sentences"):
        grammar.reestimate([["z"]])


def test_samples_follow_the_probabilities_and_the_seed():
    grammar = load("S -> 'a' S [0.3] | A [0.5] | Undefined [0.2]\nA -> 'b' [0.9] | [0.1]")
    samples = grammar.generate(3000, seed=1)
    shares = Counter(map(tuple, samples))
    for words in ([], ["b"], ["a", "b"]):
        expected = math.exp(grammar.logprob(words)) / (0.5 / 0.7)
        assert shares[tuple(words)] / 3000 == approx(expected, abs=0.025)
    assert grammar.generate(20, seed=1) == samples[:20] != grammar.generate(20, seed=2)


@pytest.mark.parametrize(
    "text",
    [
        "X -> X X [0.999999] | 'z' [0.000001]",
        "X -> X X [0.999999] | [0.0000005] | 'z' [0.0000005]",
        "X -> Y [0.999999] | 'z' [0.000001]\nY -> X [1.0]",
    ],
)
def test_sampling_ends_where_the_grammar_rarely_does(text):
    grammar = Grammar.from_string(text)
    for words in grammar.generate(2, max_length=5):
        assert len(words) <= 5
        assert grammar.parse(words)


def test_sampling_refuses_a_grammar_without_a_sentence_that_fits():
    with pytest.raises(DataError, match="no sentence"):
        load("S -> S 'a'").generate(1)
    with pytest.raises(SettingError, match="max_length=1"):
        load("S -> 'a' 'a'").generate(1, max_length=1)


def test_one_nltk_tree_is_not_a_list_of_its_children():
    expected = Grammar.from_trees([Tree.from_string(TREES[1])])
    assert Grammar.from_trees(nltk.Tree.fromstring(TREES[1])) == expected
