import math
import pickle
from itertools import islice

import pytest
import spacy
from pytest import approx

from spacy_hmm import Grammar, Tree
from spacy_hmm.errors import DataError, LimitError, SettingError
from spacy_hmm.parsing.cfg import limits
from tests.parsing.cfg.oracle import Forest, load, random_grammar, sentences, tree_logprob

SEEDS = range(60)
SENTENCES = [*sentences(2), list("aba"), list("bba"), list("abab")]


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_best_and_inside_agree_with_enumeration(seed):
    grammar = random_grammar(seed)
    for words in SENTENCES:
        forest = Forest(grammar, words)
        assert grammar.count_parses(words) == forest.count()
        assert math.exp(grammar.logprob(words)) == approx(forest.inside(), rel=1e-8, abs=0)
        parses = list(grammar.parses(words, 4))
        assert [math.exp(p.logprob) for p in parses] == approx(forest.best(4), rel=1e-7, abs=0)
        assert len({parse.tree for parse in parses}) == len(parses)
        for tree, logprob in parses:
            assert (tree.label, tree.leaves()) == ("S", words)
            assert tree_logprob(grammar, tree) == approx(logprob)


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_posteriors_agree_with_enumeration(seed):
    grammar, words = random_grammar(seed), list("aba")
    forest = Forest(grammar, words)
    expected = {
        (start, end, label): 1 - forest.inside(without=(label, start, end)) / forest.inside()
        for (label, start, end), ways in forest.ways.items()
        if ways and start < end
    }
    assert grammar.posteriors(words) == approx(expected, abs=1e-9)


def test_random_grammars_cover_every_kind_of_count():
    counts = {random_grammar(seed).count_parses(list("aba")) for seed in SEEDS}
    assert {0, 1, 2, math.inf} < counts


@pytest.mark.parametrize(
    ("text", "sentence", "tree"),
    [
        ("A -> 'x' B 'y' C\nB -> 'b'\nC -> 'c'", "x b y c", "(A x (B b) y (C c))"),
        ("S -> A 'x' A\nA ->", "x", "(S (A ) x (A ))"),
        ("A ->", "", "(A )"),
        ("A -> A 'x' | 'x'", "x x x", "(A (A (A x) x) x)"),
        ("A -> B\nB -> A | 'x'", "x", "(A (B x))"),
    ],
)
def test_trees_show_the_rules_as_written(text, sentence, tree):
    assert str(Grammar.from_string(text).parse(sentence.split()).tree) == tree


@pytest.mark.parametrize("length", [10, 11, 40, 90])
def test_count_is_the_catalan_number(length):
    count = Grammar.from_string("X -> X X | 'z'").count_parses(["z"] * length)
    assert type(count) is int
    assert count == math.comb(2 * length - 2, length - 1) // length


def test_large_count_is_exact_with_empty_rules_and_an_unused_cycle():
    grammar = load("X -> X E X | 'z'\nE -> F F |\nF -> | G\nG ->\nY -> X | Y")
    assert grammar.count_parses(["z"] * 30) == math.comb(58, 29) // 30 * 5**29


def test_first_trees_come_without_the_rest():
    parses = Grammar.from_string("X -> X X | 'z'").parses(["z"] * 40)
    assert len({parse.tree for parse in islice(parses, 10)}) == 10


def test_all_parses_are_ranked_and_sum_to_the_inside_probability():
    grammar, words = Grammar.from_file("time_flies"), ["time", "flies", "like", "an", "arrow"]
    parses = list(grammar.parses(words))
    logprobs = [parse.logprob for parse in parses]
    assert len(parses) == grammar.count_parses(words) == 5
    assert logprobs == sorted(logprobs, reverse=True)
    assert sum(map(math.exp, logprobs)) == approx(math.exp(grammar.logprob(words)))
    assert parses[0].tree.tagged()[:3] == [("time", "N"), ("flies", "V"), ("like", "P")]


def test_long_sentence_does_not_underflow():
    grammar = Grammar.from_string("X -> X X [0.5] | 'z' [1e-09] | 'y' [0.5]")
    words, best = ["z"] * 150, 149 * math.log(0.5) + 150 * math.log(1e-9)
    assert grammar.parse(words).logprob == approx(best)
    assert grammar.logprob(words) == approx(best + math.log(math.comb(298, 149) // 150))


def test_cycle_of_weight_one_still_gives_trees():
    grammar = Grammar.from_string("A -> B [1.0] | 'x' [0.005]\nB -> A [1.0]")
    assert [str(p.tree) for p in grammar.parses(["x"], 2)] == ["(A x)", "(A (B (A x)))"]
    assert grammar.logprob(["x"]) == math.inf
    with pytest.raises(DataError, match="normalize=True"):
        grammar.posteriors(["x"])


@pytest.mark.parametrize(("branching", "empty"), [(0.25, 1), (0.5, 1), (0.75, 1 / 3)])
def test_probability_of_the_empty_sentence_is_the_least_fixed_point(branching, empty):
    grammar = Grammar.from_string(f"A -> A A [{branching}] | [{1 - branching}]")
    assert math.exp(grammar.logprob([])) == approx(empty, abs=1e-6)


def test_rule_of_weight_zero_is_in_no_parse():
    grammar = Grammar.from_string("A -> 'x' [1.0] | 'y' [0.0]")
    assert (grammar.parse(["y"]), grammar.count_parses(["y"])) == (None, 0)


def test_long_chains_need_no_recursion():
    chain = "\n".join(f"A{n} -> A{n + 1}" for n in range(2000)) + "\nA2000 -> 'x'"
    grammar = Grammar.from_string(chain)
    assert len(list(grammar.parse(["x"]).tree.subtrees())) == 2001
    assert grammar.to_cnf() == Grammar.from_string("A0 -> 'x' [1.0]")


def test_best_parse_has_the_probability_that_nltk_finds():
    nltk = pytest.importorskip("nltk")
    grammar = Grammar.from_file("attachment")
    peer = nltk.ViterbiParser(nltk.PCFG.fromstring(grammar.to_string()))
    for words in grammar.generate(5, max_length=10):
        expected = next(peer.parse(words)).prob()
        assert grammar.parse(words).logprob == approx(math.log(expected))


def test_takes_tokens_but_not_one_string():
    grammar = Grammar.from_string("S -> 'it' 'rains'")
    assert grammar.parse(spacy.blank("xx")("it  rains")).tree == Tree("S", ["it", "rains"])
    with pytest.raises(SettingError, match="list of words"):
        grammar.parse("it rains")


def test_survives_pickling():
    grammar = pickle.loads(pickle.dumps(Grammar.from_file("attachment")))
    assert grammar.count_parses(["I", "saw", "a", "dog", "in", "a", "park"]) == 2


def test_refuses_what_is_past_the_limits(monkeypatch):
    grammar = Grammar.from_string("X -> X X | 'z'")
    with pytest.raises(LimitError, match="501 words, and the limit is 500"):
        grammar.parses(["z"] * 501)
    ring = "\n".join(f"A{n} -> A{(n + 1) % 1001} | 'x'" for n in range(1001))
    with pytest.raises(LimitError, match="unary or empty rules"):
        Grammar.from_string(ring)

    doubling = "\n".join(f"A{n} -> A{n + 1} A{n + 1}" for n in range(60))
    doubling = Grammar.from_string(doubling + "\nA60 -> | B\nB ->")
    with pytest.raises(LimitError, match="digits"):
        doubling.count_parses([])
    monkeypatch.setattr(limits, "MAX_TREE_NODES", 1000)
    with pytest.raises(LimitError, match="nodes"):
        doubling.parse([])
    monkeypatch.setattr(limits, "MAX_CHART_ENTRIES", 1000)
    with pytest.raises(LimitError, match="chart of 100 words"):
        grammar.parse(["z"] * 100)


@pytest.mark.parametrize("rules", ["X -> X X | 'z'", "X -> X X | X | 'z'"])
def test_a_vast_or_infinite_count_will_do_for_k(rules):
    grammar, words = Grammar.from_string(rules), ["z"] * 40
    assert len(list(islice(grammar.parses(words, grammar.count_parses(words)), 3))) == 3


def test_tagged_words_are_refused_rather_than_left_unparsed():
    with pytest.raises(SettingError, match="is no word"):
        Grammar.from_string("X -> 'z'").parse([("z", "X")])
