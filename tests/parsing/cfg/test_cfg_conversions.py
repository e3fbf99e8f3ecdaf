import math
from functools import partial

import pytest
from pytest import approx

from spacy_hmm import Grammar
from spacy_hmm.errors import DataError, LimitError, SettingError
from spacy_hmm.parsing.cfg import limits
from spacy_hmm.parsing.cfg.rules import Word
from tests.parsing.cfg.oracle import load, random_grammar, sentences

close = partial(approx, rel=1e-7, abs=0)


def probabilities(model, texts):
    return [math.exp(model.logprob(words)) for words in texts]


@pytest.mark.parametrize("seed", range(60))
def test_cnf_keeps_every_probability(seed):
    grammar = random_grammar(seed)
    cnf = load(str(grammar.to_cnf()))
    for rule in cnf.rules:
        assert list(map(type, rule.rhs)) in ([str, str], [Word]) or rule[:2] == (cnf.start, ())
    assert probabilities(cnf, sentences(3)) == close(probabilities(grammar, sentences(3)))


def test_cnf_of_a_grammar_without_weights_can_be_written_without_them():
    grammar = Grammar.from_string("S -> 'a' S 'b' |")
    assert grammar.to_cnf().logprob(list("aabb")) == approx(grammar.logprob(list("aabb")))
    cnf = Grammar.from_string(grammar.to_cnf().to_string(weights=False))
    assert not cnf.weighted
    assert [words for words in sentences(4) if cnf.parse(words)] == [[], list("ab"), list("aabb")]


def test_cnf_names_do_not_clash_with_the_grammars_own():
    grammar = Grammar.from_string("S -> 'a' W_a [1.0]\nW_a -> 'b' [1.0]")
    assert [words for words in sentences(2) if grammar.to_cnf().parse(words)] == [["a", "b"]]


@pytest.mark.parametrize("seed", range(40))
def test_finite_state_models_sum_the_trees_within_the_depth(seed):
    grammar, depth = random_grammar(seed), seed % 2
    regular = load(str(grammar.to_regular(depth)))
    for words in sentences(4):
        found = math.exp(regular.logprob(words))
        # Each level needs a word on both sides.
        if len(words) < 2 * depth + 3:
            assert found == close(math.exp(grammar.logprob(words)))
        elif grammar.count_parses(words) < 50:
            within = [p for p in grammar.parses(words) if grammar.embedding_depth(p.tree) <= depth]
            assert found == close(sum(math.exp(parse.logprob) for parse in within))


@pytest.mark.parametrize("seed", range(1, 15))
def test_hmm_agrees_with_the_regular_grammar(seed):
    grammar, texts = random_grammar(seed), sentences(3)[1:]
    expected = probabilities(grammar.to_regular(1), texts)
    assert probabilities(grammar.to_hmm(1), texts) == close(expected)


@pytest.mark.parametrize("depth", range(4))
def test_depth_counts_the_pairs_around_the_centre(depth):
    grammar = Grammar.from_string("S -> 'a' S 'b' [0.4] | 'c' [0.6]")
    texts = [["a"] * n + ["c"] + ["b"] * n for n in range(5)]
    expected = [0.6 * 0.4**n * (n <= depth) for n in range(5)]
    assert probabilities(grammar.to_regular(depth), texts) == close(expected)
    assert probabilities(grammar.to_hmm(depth), texts) == close(expected)


def test_left_and_right_recursion_have_no_depth():
    grammar = Grammar.from_string("S -> L 'b' R\nL -> M 'a' | 'a'\nM -> L | M 'a'\nR -> 'c' R |")
    words = list("a" * 20 + "b" + "c" * 20)
    assert grammar.to_regular(0).logprob(words) == approx(grammar.logprob(words))


@pytest.mark.parametrize("name", ["centre_embedding", "attachment", "time_flies"])
def test_hmm_and_regular_grammar_match_the_grammar(name):
    grammar = Grammar.from_file(name)
    texts = [
        words
        for words in grammar.generate(30, max_length=12)
        if all(grammar.embedding_depth(parse.tree) <= 2 for parse in grammar.parses(words))
    ]
    assert len(texts) > 20
    regular, expected = grammar.to_regular(2), probabilities(grammar, texts)
    assert probabilities(grammar.to_hmm(2), texts) == close(expected)
    assert probabilities(regular, texts) == close(expected)
    assert all(not any(isinstance(p, str) for p in rule.rhs[:-1]) for rule in regular.rules)


def test_refusals(monkeypatch):
    grammar = Grammar.from_file("attachment")
    with pytest.raises(SettingError, match="depth=-1"):
        grammar.to_regular(-1)
    with pytest.raises(DataError, match="within depth 0"):
        Grammar.from_string("S ->").to_hmm(0)
    with pytest.raises(LimitError, match="rules"):
        Grammar.from_string("S -> " + "A " * 40 + "\nA -> 'a' |").to_regular(0)
    monkeypatch.setattr(limits, "MAX_TRANSITIONS", 50)
    with pytest.raises(LimitError, match="transitions"):
        grammar.to_hmm(3)
    monkeypatch.setattr(limits, "MAX_ARCS", 1000)
    with pytest.raises(LimitError, match="lower depth"):
        grammar.to_regular(20)
