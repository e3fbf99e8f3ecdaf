"""What a search finds in one sentence."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from spacy_hmm.corpora import Sentence
from spacy_hmm.errors import SpacyHmmWarning
from spacy_hmm.files import GRAMMARS
from spacy_hmm.trees.query.flat import FlatTree, flatten
from spacy_hmm.trees.query.heads import DEFAULT_HEAD_RULES, load_head_rules
from spacy_hmm.trees.query.pattern import TreePattern
from spacy_hmm.trees.query.pattern_files import SUFFIX, SUFFIXES, read_pattern_file
from spacy_hmm.trees.query.program import QUERY, TOP, filled
from spacy_hmm.trees.query.search import Search
from spacy_hmm.trees.tree import Tree

SINGLE_LABEL = "MATCH"


class Match(NamedTuple):
    label: str
    node: int
    names: dict[str, int]
    variables: dict[str, str]


@dataclass
class Result:
    file: str
    number: int  # Of the sentence in its file, from 1.
    sentence: Sentence
    tree: FlatTree
    nodes: list[Tree | str]
    matches: list[Match]

    @cached_property
    def _words_before(self) -> list[int]:
        return [0, *accumulate(isinstance(node, str) for node in self.nodes)]

    def extent(self, node: int) -> tuple[int, int]:
        return self._words_before[node], self._words_before[self.tree.ends[node]]

    def text(self, node: int) -> str:
        part = slice(*self.extent(node))
        words, spaces = self.sentence.words[part], self.sentence.spaces
        if spaces is None:
            return " ".join(words)
        return "".join(
            w + " " * space for w, space in zip(words, spaces[part], strict=True)
        ).strip()


def _warn_if_file(pattern: str) -> None:
    """A file's name is often a valid pattern too, which finds nothing."""
    if os.path.isfile(pattern):
        advice = f"A file of patterns must end in {' or '.join(SUFFIXES)}, and a corpus follows it"
    elif any(os.path.isfile(name) for name in (pattern + SUFFIX, GRAMMARS / (pattern + SUFFIX))):
        advice = f"For the file of patterns, write {pattern}{SUFFIX}"
    else:
        return
    warnings.warn(
        f"{pattern} is read as a pattern, not as a file's name. {advice}.",
        SpacyHmmWarning,
        stacklevel=2,
    )


class Searcher:
    """One pattern, or the labelled patterns of a file."""

    def __init__(self, argument: str, head_rules: str | None, unique: bool | None) -> None:
        self.argument = argument
        self.is_labelled = argument.lower().endswith(SUFFIXES)
        if self.is_labelled:
            self.entries = read_pattern_file(argument)
        else:
            _warn_if_file(argument)
            self.entries = [{"label": SINGLE_LABEL, "pattern": argument}]
        rules = load_head_rules(head_rules) if head_rules else DEFAULT_HEAD_RULES
        queries = [TreePattern(entry["pattern"], head_rules=rules).query for entry in self.entries]
        self._programs = [query.program for query in queries]
        self._search = Search(queries)
        self._unique = self.is_labelled if unique is None else unique
        self.labels = list(dict.fromkeys(entry["label"] for entry in self.entries))
        self.names = list(dict.fromkeys(name for p in self._programs for name in p.names))
        self.variables = list(dict.fromkeys(name for p in self._programs for name in p.variables))

    def search(self, sentence: Sentence, file: str, number: int) -> Result:
        assert sentence.tree is not None
        tree, nodes = flatten(sentence.tree)
        matches, seen = [], set()
        for way in self._search.run(tree, self._unique):
            label, program = self.entries[way[QUERY]]["label"], self._programs[way[QUERY]]
            if not (self._unique and (label, way[TOP]) in seen):  # Patterns can share a label.
                seen.add((label, way[TOP]))
                bound = filled(program.names, way), filled(program.variables, way)
                matches.append(Match(label, way[TOP], *bound))
        return Result(file, number, sentence, tree, nodes, matches)
