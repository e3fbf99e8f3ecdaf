import math

import pytest

from spacy_hmm import Grammar
from spacy_hmm.errors import DataError, SettingError


@pytest.fixture(scope="module")
def english():
    return Grammar.from_file("english_fragment")


def explain(sentence):
    return Grammar.from_file("attachment").explain(sentence.split())


def test_explain_names_unknown_words_and_their_positions():
    explanation = explain("She saw the zebra in the park")
    assert not explanation.parsed
    assert explanation.unknown == [(0, "She"), (3, "zebra")]
    assert "'zebra' is unknown: word 4, at index 3" in explanation
    assert "The grammar has 'she'" in explanation


def test_explain_gives_the_largest_pieces():
    explanation = explain("she saw the man with the the dog")
    found = [(start, end, tree.label) for start, end, tree in explanation.pieces]
    assert found == [(0, 4, "S"), (4, 5, "P"), (5, 6, "Det"), (6, 8, "NP")]
    assert "0:4  S    she saw the man" in explanation


def test_explain_on_a_parsed_and_on_an_empty_sentence():
    assert explain("she saw a dog").parsed
    assert "no words" in explain("")


def test_chart_holds_and_prints_every_phrase():
    grammar = Grammar.from_string("S -> A B [1]\nA -> 'a' [1]\nB -> 'a' [0.25] | 'b' [0.75]")
    table = grammar.chart(["a", "b"])
    assert table[0, 1] == pytest.approx({"A": 0, "B": math.log(0.25)}, abs=1e-6)
    assert str(table).splitlines() == [
        "  │ 1 a    │ 2 b",
        "──┼────────┼────────",
        "0 │ A* 1   │ S* 0.75",
        "  │ B 0.25 │",
        "──┼────────┼────────",
        "1 │        │ B* 0.75",
        "* in the best parse",
    ]


def test_chart_keeps_text_as_text():
    table = Grammar.from_string("<i> -> '<script>' '\"\x1b'").chart(["<script>", '"\x1b'])
    assert "<script>" not in table._repr_html_()
    assert "<b>&lt;i&gt;</b>" in table._repr_html_()
    assert "\x1b" not in str(table)


def test_chart_of_no_words_and_of_a_crowded_cell():
    symbols = [f"A{n}" for n in range(20)]
    grammar = Grammar.from_string("\n".join(f"S -> {s}\n{s} -> 'a'" for s in symbols))
    assert "more" in str(grammar.chart(["a"]))
    assert len(grammar.chart(["a"])[0, 1]) == 21
    assert not str(grammar.chart([])).strip()


def accepted(report):
    variants = report.variants.items()
    return {test: " ".join(v.words) for test, v in variants if v.verdict == "accepted"}


def test_an_object_passes_all_tests_but_deletion(english):
    report = english.constituency_tests(["Kim", "chased", "the", "cat", "."], 2, 4)
    assert report.labels == ["Object", "Full", "Full_sg"]
    assert accepted(report) == {
        "coordination": "Kim chased the cat and the cat .",
        "topicalisation": "the cat Kim chased .",
        "substitution": "Kim chased it .",
        "question_and_answer": "what did Kim chase ?",
    }
    assert "rejected        Kim chased ." in str(report)


@pytest.mark.parametrize(
    ("sentence", "start", "end", "test", "variant"),
    [
        ("the dog sleeps", 0, 2, "coordination", "the dog and the dog sleep"),
        ("the dogs sleep", 0, 2, "question_and_answer", "what sleeps"),
        ("Kim saw the cat", 1, 4, "substitution", "Kim did so"),
        ("Kim saw the cat", 1, 4, "question_and_answer", "what did Kim do"),
        ("Kim will see the cat", 2, 5, "question_and_answer", "what will Kim do"),
        ("Kim has seen the cat", 3, 5, "question_and_answer", "what has Kim seen"),
        ("Kim runs in the garden", 2, 5, "question_and_answer", "where does Kim run"),
        ("Kim runs in the garden", 2, 5, "deletion", "Kim runs"),
    ],
)
def test_variants_are_adjusted_as_english_needs(english, sentence, start, end, test, variant):
    assert accepted(english.constituency_tests(sentence.split(), start, end))[test] == variant


def test_words_that_are_no_phrase_fail(english):
    report = english.constituency_tests(["Kim", "chased", "the", "cat"], 1, 3)
    assert (report.labels, accepted(report)) == ([], {})


def test_missing_words_are_told_apart_from_rejection_and_can_be_supplied():
    grammar = Grammar.from_string("S -> NP 'dort'\nNP -> 'le' 'chat' | 'il' | NP 'et' NP")
    words = ["le", "chat", "dort"]
    variants = grammar.constituency_tests(words, 0, 2).variants
    assert variants["coordination"][1:] == ("unknown words", None, "lacks 'and'")
    assert variants["topicalisation"].verdict == "not applicable"
    report = grammar.constituency_tests(words, 0, 2, conjunction="et", pro_forms=["il"])
    assert set(accepted(report)) == {"coordination", "substitution"}


def test_constituency_tests_need_a_span_of_a_parsed_sentence(english):
    with pytest.raises(SettingError, match="no span"):
        english.constituency_tests(["Kim", "ran"], 1, 3)
    with pytest.raises(DataError, match="'hopped' is unknown"):
        english.constituency_tests(["Kim", "hopped"], 0, 1)
