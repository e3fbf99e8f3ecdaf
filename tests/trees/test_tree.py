import copy
import pickle
from xml.etree import ElementTree

import nltk
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_hmm import FormatError, LimitError, Tree
from spacy_hmm.trees.spans import tree_from_spans, tree_spans
from spacy_hmm.trees.transforms import clean

CATS = "(ROOT (S (NP (NNS Cats)) (VP (VBP nap) (ADVP (RB often))) (. .)))"


def trees(words):
    leaves = st.builds(Tree, st.sampled_from(["NN", "-LRB-", "PRP$"]), st.tuples(words))
    phrases = st.recursive(
        leaves,
        lambda below: st.builds(
            Tree, st.sampled_from("ABC"), st.lists(below, min_size=1, max_size=3)
        ),
        max_leaves=10,
    )
    return st.builds(Tree, st.just("ROOT"), st.lists(phrases, min_size=1, max_size=3))


def test_parts_of_a_tree():
    tree = Tree.from_string(CATS.replace(" (", "\n  ("))
    assert (tree.label, tree.children[0].label) == ("ROOT", "S")
    assert tree.leaves() == ["Cats", "nap", "often", "."]
    assert str(tree) == CATS
    assert tree.to_nltk() == nltk.Tree.fromstring(CATS)
    assert pickle.loads(pickle.dumps(tree)) == tree != Tree.from_string(CATS.replace("NP", "X"))
    assert tree_spans(tree) == [(0, 4, "S"), (0, 1, "NP"), (1, 3, "VP"), (2, 3, "ADVP")]


@given(trees(st.text("a()[]{}\\ \xa0\n/", min_size=1, max_size=4)))
def test_nltk_reads_one_leaf_a_word(tree):
    read = nltk.Tree.fromstring(str(tree))
    assert [tag for _, tag in read.pos()] == [tag for _, tag in tree.tagged()]
    assert "\n" not in str(tree)


@given(trees(st.text("aé()[]\\/", min_size=1, max_size=4)))
def test_brackets_and_spans_round_trip(tree):
    assert Tree.from_string(str(tree)) == tree
    words, tags = zip(*tree.tagged(), strict=True)
    assert tree_from_spans(words, tags, tree_spans(tree)) == tree


@given(trees(st.text("abc", min_size=1, max_size=6)))
def test_drawing_shows_every_label_and_word_apart(tree):
    drawn = tree.pretty().translate(dict.fromkeys(map(ord, "│─┌┐┬┴┼"), " ")).split()
    assert sorted(drawn) == sorted([*tree.leaves(), *(node.label for node in tree.subtrees())])


def test_drawing():
    assert Tree.from_string("(S (NP (PRP We)) (VP (VBD left)))").pretty().split("\n") == [
        "   S",
        " ┌─┴──┐",
        " NP   VP",
        " │    │",
        "PRP  VBD",
        " │    │",
        " We  left",
    ]


def test_svg_keeps_words_as_text():
    svg = ElementTree.fromstring(Tree("S", [Tree("X", ["<script>&\x01"])])._repr_svg_())
    assert "<script>&\ufffd" in svg.itertext()


def test_depth_is_no_limit():
    text = "(A " * 5000 + "(B b)" + ")" * 5000
    tree = Tree.from_string(text)
    assert str(tree) == text
    assert len(tree_spans(tree)) == 4999
    assert str(clean(tree)) == "(ROOT (A (B b)))"
    with pytest.raises(LimitError, match="too deep"):
        tree.to_svg()


@pytest.mark.parametrize("text", ["", "(A (B b)", "(A a) (B b)", "word"])
def test_from_string_wants_one_whole_tree(text):
    with pytest.raises(FormatError):
        Tree.from_string(text)


@pytest.mark.parametrize(
    "spans", [[(0, 2, "A"), (1, 3, "B")], [(1, 2, "A"), (0, 3, "B")], [(0, 4, "A")]]
)
def test_spans_must_nest(spans):
    with pytest.raises(ValueError, match="does not nest"):
        tree_from_spans("abc", "XYZ", spans)


def test_clean():
    written = """( (TITLE (S-HLN (NP-SBJ=2 (NP (NNS-4 Owls)) (SBAR (-NONE- 0))) (CODE <b>)
        (VP (VBP try) (S (NP-SBJ *PRO*-1) (VP (TO to) (VP (VB hoot))))) (SU /))) (-RRB- -RRB-))"""
    assert str(clean(Tree.from_string(written))) == (
        "(ROOT (S (NP (NNS Owls)) (VP (VBP try) (S (VP (TO to) (VP (VB hoot)))))) (-RRB- -RRB-))"
    )
    assert clean(Tree.from_string("( (CODE <p>))")) is None
    assert clean(Tree.from_string("(S (NNFS1-----A---1 část))")).tagged()[0][1] == "NNFS1-----A---1"


def test_a_deep_tree_pickles_copies_and_shows_in_a_notebook():
    tree = Tree.from_string("(S a (E) " * 2000 + ")" * 2000)
    assert pickle.loads(pickle.dumps(tree)) == copy.deepcopy(tree) == tree
    assert tree._repr_svg_() is None


def test_an_empty_node_is_drawn_over_an_epsilon():
    tree = Tree.from_string("(S (Gap) x)")
    assert tree.pretty() == Tree.from_string("(S (Gap ε) x)").pretty()
    assert "ε" in tree.to_svg()
