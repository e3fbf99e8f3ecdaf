"""Slow, plain answers from the rules as written, and random grammars to ask them about."""

import math
import random
import warnings
from functools import cache
from itertools import combinations_with_replacement, product

from spacy_hmm import Grammar, Tree
from spacy_hmm.errors import SpacyHmmWarning


def load(text, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpacyHmmWarning)
        return Grammar.from_string(text, **options)


def random_grammar(seed):
    """Most have empty rules or cycles; some have an undefined or endless symbol."""
    rng = random.Random(seed)
    symbols = "SABC"[: rng.randint(2, 4)]
    lengths = rng.choice([(0, 1, 1, 2, 2, 3), (1, 2, 2, 3, 4), (0, 2, 2, 3), (1, 1, 2)])
    parts = [*symbols, *symbols, "'a'", "'b'", "'a'", "'b'"] + ["U"] * (seed % 7 == 0)
    lines = []
    for symbol in symbols:
        for _ in range(rng.randint(1, 3)):
            rhs = " ".join(rng.choices(parts, k=rng.choice(lengths)))
            lines.append(f"{symbol} -> {rhs} [{rng.uniform(0.2, 1)}]")
        if rng.random() < 0.8:
            lines.append(f"{symbol} -> '{rng.choice('ab')}' [{rng.uniform(0.5, 1)}]")
    return load("\n".join(lines), normalize=True)


def sentences(longest, letters="ab"):
    return [list(words) for n in range(longest + 1) for words in product(letters, repeat=n)]


def tree_logprob(grammar, tree):
    """Fails unless every node is a rule as written."""
    weights = {(rule.lhs, rule.rhs): rule.weight for rule in grammar.rules}
    return sum(
        math.log(
            weights[n.label, tuple(c.label if isinstance(c, Tree) else (c,) for c in n.children)]
        )
        for n in tree.subtrees()
    )


class Forest:
    """Every way to lay every rule over every span. An item is (symbol, start, end)."""

    def __init__(self, grammar, words):
        self.root = (grammar.start, 0, len(words))
        ways = []
        for start, end in combinations_with_replacement(range(len(words) + 1), 2):
            for rule in grammar.rules:
                for cuts in _cuts(start, end, len(rule.rhs)):
                    placed = list(zip(rule.rhs, cuts, cuts[1:], strict=False))
                    if all(isinstance(p, str) or words[a:b] == [p.text] for p, a, b in placed):
                        children = [child for child in placed if isinstance(child[0], str)]
                        ways.append(((rule.lhs, start, end), rule.weight, children))
        found = set()
        while more := {i for i, _, children in ways if found.issuperset(children)} - found:
            found |= more
        self.ways, pending = {}, [self.root]
        while pending:
            if (item := pending.pop()) not in self.ways:
                self.ways[item] = [(w, c) for i, w, c in ways if i == item and found.issuperset(c)]
                pending += [child for _, children in self.ways[item] for child in children]

    def count(self):
        path = set()

        @cache
        def count_item(item):
            if item in path:
                return math.inf
            path.add(item)
            total = sum(math.prod(map(count_item, children)) for _, children in self.ways[item])
            path.remove(item)
            return total

        return count_item(self.root)

    def best(self, k):
        """Return the k highest probabilities."""
        return self._settle(
            [],
            lambda values, ways: sorted(
                (
                    weight * math.prod(choice)
                    for weight, children in ways
                    for choice in product(*(values[child] for child in children))
                ),
                reverse=True,
            )[:k],
        )

    def inside(self, without=None):
        """Return the summed probability of the trees, or of those without some item."""
        return self._settle(
            0.0,
            lambda values, ways: sum(w * math.prod(values[c] for c in cs) for w, cs in ways),
            without,
        )

    def _settle(self, nothing, combine, without=None):
        values = dict.fromkeys(self.ways, nothing)
        for _ in range(3000):
            before = dict(values)
            for item in reversed(self.ways):
                if item != without:
                    values[item] = combine(values, self.ways[item])
            if values == before:
                break
        return values[self.root]


def _cuts(start, end, parts):
    if not parts:
        return [()] if start == end else []
    inner = combinations_with_replacement(range(start, end + 1), parts - 1)
    return [(start, *cuts, end) for cuts in inner]
