"""Rules as their author wrote them."""

from collections.abc import Iterable
from typing import NamedTuple


class Word(NamedTuple):
    """A word on the right of a rule. A plain string there is a symbol."""

    text: str


Part = str | Word


class Rule(NamedTuple):
    """`lhs -> rhs [weight]`. `line` is 0 for a rule that came from no file."""

    lhs: str
    rhs: tuple[Part, ...]
    weight: float = 1.0
    line: int = 0

    @property
    def symbols(self) -> list[str]:
        return [part for part in self.rhs if isinstance(part, str)]

    @property
    def is_lexical(self) -> bool:
        return len(self.rhs) == 1 and isinstance(self.rhs[0], Word)

    @property
    def is_unary(self) -> bool:
        return len(self.rhs) == 1 and isinstance(self.rhs[0], str)


def group_by_lhs(rules: Iterable[Rule]) -> dict[str, list[Rule]]:
    groups: dict[str, list[Rule]] = {}
    for rule in rules:
        groups.setdefault(rule.lhs, []).append(rule)
    return groups


def merge_repeats(rules: Iterable[Rule]) -> list[Rule]:
    """Make one rule of those that are alike, with the sum of their weights."""
    merged: dict[tuple[str, tuple[Part, ...]], Rule] = {}
    for rule in rules:
        first = merged.get(key := (rule.lhs, rule.rhs))
        merged[key] = rule if first is None else first._replace(weight=first.weight + rule.weight)
    return list(merged.values())


def weight_totals(rules: Iterable[Rule]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for rule in rules:
        totals[rule.lhs] = totals.get(rule.lhs, 0.0) + rule.weight
    return totals


def normalize_weights(rules: list[Rule]) -> list[Rule]:
    totals = weight_totals(rules)
    return [Rule(lhs, rhs, weight / totals[lhs], line) for lhs, rhs, weight, line in rules]


class FreshNames:
    """Hands out symbols that clash with none in use."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._taken = {symbol for rule in rules for symbol in (rule.lhs, *rule.symbols)}
        self._numbers: dict[str, int] = {}

    def make(self, stem: str) -> str:
        name = stem
        while name in self._taken:
            self._numbers[stem] = self._numbers.get(stem, 1) + 1
            name = f"{stem}_{self._numbers[stem]}"
        self._taken.add(name)
        return name
