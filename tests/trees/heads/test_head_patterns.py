"""The bit-set matcher, against Python's regular expressions over one letter a child."""

import re

from hypothesis import given
from hypothesis import strategies as st

from spacy_hmm.trees.heads.patterns import ANY_COLUMN, ColumnLayout, Pattern, each_position
from spacy_hmm.trees.heads.states import StateBits
from spacy_hmm.trees.heads.syntax import parse_rules

REGEX_OF = {
    "A": "A",
    "B": "B",
    "A|C": "[AC]",
    "!B": "[AC]",
    "!A&!C": "B",
    "<any>": "[ABC]",
    "B|<end>": "[B>]",
    "<start>|!A": "[<BC]",
}
tests = st.sampled_from(sorted(REGEX_OF))
child_tests = tests.filter(lambda test: "<start>" not in test and "<end>" not in test)
repeats = st.sampled_from(["", "?", "*"])
contexts = st.lists(st.tuples(tests, repeats), max_size=3)
runs = st.lists(st.tuples(child_tests, repeats), min_size=1, max_size=3)
phrases = st.text("ABC", min_size=1, max_size=8) | st.text("AB", min_size=60, max_size=60)


def text(elements):
    return " ".join(f"({test}){repeat}" for test, repeat in elements)


def regex(elements):
    return "".join(REGEX_OF[test] + repeat for test, repeat in elements)


def bind(rule_text, labels):
    rule = parse_rules(f"phrase P\n{rule_text}\nhead first A", "test").rules[0]
    bits = StateBits([test for test, _ in rule.elements], [])
    layout = ColumnLayout(bits)
    pattern = Pattern(rule, layout)
    return pattern, layout.columns([bits.of_word("w", label) for label in labels])


def fits(padded, start, end, before, inside, after):
    return (
        re.search(f"{regex(before)}$", padded[:start])
        and re.fullmatch(regex(inside), padded[start:end])
        and re.match(regex(after), padded[end:])
    )


@given(contexts, child_tests, contexts, phrases)
def test_targets_match_regular_expressions(before, target, after, labels):
    pattern, columns = bind(f"label x {text(before)} [{target}] {text(after)}", labels)
    found = pattern.targets(columns, pattern.candidates(columns) & columns[ANY_COLUMN])
    assert list(each_position(found)) == [
        position
        for position in range(1, len(labels) + 1)
        if fits(f"<{labels}>", position, position + 1, before, [(target, "")], after)
    ]


@given(contexts, runs, contexts, st.text("ABC", min_size=1, max_size=9))
def test_groups_are_the_leftmost_longest_runs(before, inside, after, labels):
    pattern, columns = bind(f"group G {text(before)} [{text(inside)}] {text(after)}", labels)
    expected, start = [], 1
    while start <= len(labels):
        ends = range(start + 1, len(labels) + 2)
        ends = [end for end in ends if fits(f"<{labels}>", start, end, before, inside, after)]
        if ends:
            expected.append((start - 1, ends[-1] - 1))
        start = max(ends, default=start + 1)
    assert list(pattern.runs(columns)) == expected


@given(contexts, child_tests, contexts, child_tests, st.booleans(), phrases)
def test_the_governor_is_the_nearest_that_fits(outer, left, between, right, leftwards, labels):
    if leftwards:
        rule = f"attach {text(outer)} {{{left}}} {text(between)} [{right}]"
    else:
        rule = f"attach [{left}] {text(between)} {{{right}}} {text(outer)}"
    pattern, columns = bind(rule, labels)
    inside = [(left, ""), *between, (right, "")]
    before, after = (outer, []) if leftwards else ([], outer)
    found = pattern.targets(columns, pattern.candidates(columns) & columns[ANY_COLUMN])
    for target in each_position(found):
        others = range(target - 1, 0, -1) if leftwards else range(target + 1, len(labels) + 1)
        assert pattern.governor(columns, target) == next(
            other
            for other in others
            if fits(
                f"<{labels}>", min(other, target), max(other, target) + 1, before, inside, after
            )
        )
