"""Constraints and their text file."""

import re
from typing import NamedTuple

from spacy_hmm.tagging.brill.features import SPELLING_FEATURES, check_value
from spacy_hmm.tagging.rule_syntax import (
    EDGE,
    Line,
    quote,
    read_condition,
    read_value,
    split_conditions,
    split_lines,
)

MAX_SET_SIZE = 100_000
TAG_FEATURES = ("tag", "only")
FEATURES = (*TAG_FEATURES, *SPELLING_FEATURES)

_ITEM = re.compile(r"((?:\\.?|[^\\|])*)(?:\||$)")
_SET_NAME = re.compile(r"@\w+")
_OPEN_ENDED = re.compile(r"(?:\\.|[^\\])+\*")
_EXAMPLE = "remove VBN if tag[0]=VBD and only[-1]=PRP"

_Sets = dict[str, tuple[str, ...]]  # Each set's items, still escaped.


class Values(NamedTuple):
    """A set of words or tags. prefixes: of tags, written with a final `*`."""

    exact: frozenset[str] = frozenset()
    prefixes: tuple[str, ...] = ()

    def has(self, value: str) -> bool:
        return value in self.exact or value.startswith(self.prefixes)


class Test(NamedTuple):
    """The feature has one of the values at one of the offsets, or at none if `negated`.

    across: if given, the search ends after the first word that may have another tag than these.
    """

    feature: str
    offsets: tuple[int, ...]
    values: Values
    negated: bool = False
    across: Values | None = None


class Constraint(NamedTuple):
    """Strike out `tags`, or with `select` all the others, where every test holds."""

    select: bool
    tags: Values
    tests: tuple[Test, ...]
    line: int
    text: str

    def __str__(self) -> str:
        return self.text


def parse_constraints(text: str, source: str = "<rules>") -> list[Constraint]:
    sets: _Sets = {}
    constraints = []
    for line in split_lines(text, source):
        action = line.fields[0]
        if action == "set":
            _read_set(line, sets)
        elif action in ("remove", "select") and len(line.fields) > 1:
            tags = _read_values(line, line.fields[1], sets, "tag")
            groups = split_conditions(line, line.fields[2:], _EXAMPLE)
            tests = tuple(_read_test(line, group, sets) for group in groups)
            written = " ".join(line.fields)
            constraints.append(Constraint(action == "select", tags, tests, line.number, written))
        else:
            raise line.error(
                f"{quote(' '.join(line.fields))} is not a rule. Begin with `remove`, `select` "
                f"or `set`, and then name the tags, as in: {_EXAMPLE}"
            )
    return constraints


def _read_set(line: Line, sets: _Sets) -> None:
    fields = line.fields
    if len(fields) < 4 or not _SET_NAME.fullmatch(fields[1]) or fields[2] != "=":
        raise line.error("this is not a set. Write one like this: set @noun = NN NNS")
    if fields[1] in sets:
        raise line.error(f"the set {fields[1]} is already defined. Give this one another name.")
    sets[fields[1]] = _read_items(line, "|".join(f for f in fields[3:] if f != "|"), sets)


def _read_test(line: Line, fields: list[str], sets: _Sets) -> Test:
    feature, offsets, operator, text = read_condition(line, fields[0], FEATURES)
    if text is None:
        raise line.error(f"{quote(fields[0])} has no value. Give it one, as in: {_EXAMPLE}")
    if len(fields) > 1 and (len(fields) != 3 or fields[1] != "across"):
        raise line.error(
            f"{quote(' '.join(fields))} is not one condition. Join conditions with `and`, and "
            "values with `|`; only `across` and some tags may follow a condition."
        )
    across = _read_values(line, fields[2], sets, "tag") if len(fields) > 1 else None
    return Test(feature, offsets, _read_values(line, text, sets, feature), operator == "!=", across)


def _read_values(line: Line, text: str, sets: _Sets, feature: str) -> Values:
    exact, prefixes = set(), []
    for item in _read_items(line, text, sets):
        if feature in TAG_FEATURES and _OPEN_ENDED.fullmatch(item):
            prefixes.append(read_value(item[:-1]))
            continue
        value = read_value(item)
        if value != EDGE:
            check_value(line, feature, value)
        exact.add(value)
    return Values(frozenset(exact), tuple(prefixes))


def _read_items(line: Line, text: str, sets: _Sets) -> tuple[str, ...]:
    items: dict[str, None] = {}
    position = 0
    while position <= len(text):
        match = _ITEM.match(text, position)
        item = match[1] if match else ""
        position += len(item) + 1
        if not item:
            raise line.error(f"{quote(text)} has an empty value. For the character, write \\|.")
        if _SET_NAME.fullmatch(item) and item not in sets:
            raise line.error(
                f"the set {quote(item)} is not defined. Define it on an earlier line, as in: "
                "set @noun = NN NNS"
            )
        items.update(dict.fromkeys(sets.get(item, (item,))))
        if len(items) > MAX_SET_SIZE:
            raise line.past_limit(f"there are more than {MAX_SET_SIZE:,} values. Use fewer.")
    return tuple(items)
