import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_hmm.errors import FormatError, LimitError
from spacy_hmm.tagging.brill.features import WORD_FEATURES, Words
from spacy_hmm.tagging.brill.lexicon import Lexicon
from spacy_hmm.tagging.brill.rules import (
    Condition,
    Rule,
    format_rules,
    parse_rules,
    parse_templates,
)
from spacy_hmm.tagging.brill.tagger import Brill, Draft
from tests.tagging.brill import oracle

TAGS = st.sampled_from("ABC")
OFFSETS = st.lists(st.integers(-3, 3), min_size=1, max_size=3, unique=True).map(tuple)
CONDITIONS = st.one_of(
    st.builds(Condition, st.just("tag"), OFFSETS, st.sampled_from(["A", "B", "C", ""])),
    st.builds(Condition, st.just("word"), OFFSETS, st.sampled_from(["a", "b", "c", ""])),
    st.builds(Condition, st.just("known"), OFFSETS, st.sampled_from(["yes", "no"])),
)
RULES = st.builds(
    Rule,
    st.none() | TAGS,
    TAGS,
    st.lists(CONDITIONS, max_size=3).map(tuple),
    st.sampled_from([0, 0, 0, 1, 2, 3]),
    st.none(),
    st.none(),
)
SENTENCES = st.lists(
    st.lists(st.tuples(st.sampled_from("abcd"), st.sampled_from("ABCZ")), min_size=1, max_size=7),
    max_size=4,
)
TRAINING = [[("a", "A")] * 5 + [("a", "B"), ("b", "B"), ("b", "C")]]


@settings(max_examples=80)
@given(st.lists(RULES, max_size=8), SENTENCES)
def test_application_and_its_trace_match_the_oracle(rules, sentences):
    brill = Brill(Lexicon.from_text(*oracle.flatten(TRAINING)), rules)
    draft = Draft(*oracle.flatten(sentences))
    for rule in rules:
        sentences = oracle.apply_rule(rule, sentences, oracle.count_tags(TRAINING))
    expected = oracle.flatten(sentences)[1].strings()
    assert brill.correct(draft).strings() == expected
    traced = draft.tags.strings()
    for word, old, rule in brill.trace(draft):
        assert traced[word] == old
        traced[word] = rule.new
    assert traced == expected


def test_a_rule_sees_the_tags_from_before_it_ran():
    brill = Brill(Lexicon.empty(), parse_rules("A -> B if tag[-1]=A"))
    assert brill.correct(Draft(*oracle.flatten([[("x", "A")] * 4]))).strings() == list("ABBB")


@settings(max_examples=60)
@given(st.lists(st.text(min_size=1) | st.sampled_from(["#", "*", "<edge>", "if"]), min_size=3))
def test_any_word_or_tag_reads_back(values):
    rule = Rule(values[0], values[1], (Condition("word", (-1, 2), values[2]),), 2, 7, 1)
    assert parse_rules(format_rules([rule]).encode().decode()) == [rule]


def test_a_file_as_a_person_writes_it():
    text = "# Mine\n\n  *\t→ \\#  if word[+1..3]=#  and  tag[-1]=<edge> # why\nA -> B\n"
    conditions = (Condition("word", (1, 2, 3), "#"), Condition("tag", (-1,), ""))
    assert parse_rules(text) == [Rule(None, "#", conditions), Rule("A", "B", ())]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("NN VB PREVTAG TO", "is not a rule"),
        ("NN -> * if tag[1]=A", "Name the tags"),
        ("NN -> VB when tag[-1]=TO", "expected `if`"),
        ("NN -> VB if tag[-1]=TO and", "expected `if`"),
        ("NN -> VB if tag[-1] = TO", "not one condition"),
        ("NN -> VB if tag[-1]", "has no value"),
        ("NN -> VB if pos[-1]=TO", "Use one of: tag, word"),
        ("NN -> VB if tag[x]=TO", "list of positions"),
        ("NN -> VB if tag[10]=TO", "too far"),
        ("NN -> VB if tag[1]!=TO", "`!=`"),
        ("NN -> VB if known[0]=true", "yes or no"),
        ("NN -> VB if lower[0]=The", "lower case"),
        ("NN -> VB if suffix2[0]=ing", "length"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line(line, cause):
    with pytest.raises(FormatError, match=f"^mine.txt:2: .*{cause}"):
        parse_rules(f"A -> B\n{line}", "mine.txt")


def test_templates_have_limits():
    with pytest.raises(FormatError, match="no templates"):
        parse_templates("# nothing")
    with pytest.raises(LimitError, match="64 ways"):
        parse_templates("tag[-9..9] word[-9..9]")


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*"[]=,.#\\*\n -19A", "tag", "word", "..", " -> ", " if ", "and"])))
def test_any_text_gives_rules_or_our_own_error(pieces):
    for parse, start in ((parse_rules, "A -> B if tag["), (parse_templates, "tag[")):
        try:
            assert parse(start + "".join(pieces), "f")
        except FormatError as error:
            assert str(error).startswith("f:")


def test_features():
    training = [[("walk", "VB"), ("walk", "VB"), ("walk", "NN"), ("paris", "NNP")]]
    words = Words(["walk", "walked", "Paris", "A-12"], Lexicon.from_text(*oracle.flatten(training)))

    def values(feature, words=words):
        strings, ids = WORD_FEATURES[feature](words)
        return list(strings) if ids is None else [strings[i] for i in ids]

    assert values("shape") == ["x", "x", "Xx", "X-d"]
    assert values("shape", Words(["a\0b", "Žluť 😀", "--"], words.lexicon)) == ["x_x", "Xx_😀", "-"]
    assert values("shape", Words([], words.lexicon)) == []
    assert values("capital") == ["no", "no", "yes", "yes"]
    assert values("prefix2") == ["wa", "wa", "pa", "a-"]
    assert values("usual")[:2] == ["VB", "<none>"]
    assert values("second")[0] == "NN"
    assert values("stem2")[:2] == ["<none>", "VB"]
    assert values("recased")[2] == "NNP"
