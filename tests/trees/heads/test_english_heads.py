"""The bundled rule files, construction by construction."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pytest

from spacy_hmm.trees.heads.rules import HeadRules
from spacy_hmm.trees.transforms import clean
from spacy_hmm.trees.tree import Tree

load = cache(HeadRules.from_file)


def read_cases() -> Iterator[object]:
    for line in Path(__file__).with_name("english_cases.txt").read_text("utf-8").splitlines():
        if line.startswith("("):
            tree = clean(Tree.from_string(line))
        elif line.startswith("english"):
            name, *arcs = line.split()
            yield pytest.param(name[:-1], tree, arcs, id=f"{name} {' '.join(tree.leaves())}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "tree", "expected"), list(read_cases()))
def test_construction(name: str, tree: Tree, expected: list[str]) -> None:
    words = tree.leaves()
    heads, relations = load(name).convert_tree(tree)
    arcs = [f"{r}({words[h]},{w})" for w, h, r in zip(words, heads, relations, strict=True)]
    assert set(expected) <= set(arcs), " ".join(arcs)
