"""Trees with any mixture of labels and of the words that rules look for."""

from hypothesis import strategies as st

from spacy_hmm.trees.tree import Tree

PHRASES = "S SQ SBAR SBARQ SINV NP NML VP PP ADJP ADVP WHNP QP PRN FRAG UCP CONJP"
WORDS = """the/DT cat/NN Ann/NNP is/VBZ seen/VBN see/VB to/TO by/IN that/IN what/WP there/EX and/CC
,/, ./. -/HYPH (/-LRB- )/-RRB- "/`` "/'' big/JJ not/RB 3/CD 's/POS such/JJ as/IN -/SYM"""

leaves = st.sampled_from([item.split("/") for item in WORDS.split()]).map(
    lambda pair: Tree(pair[1], [pair[0]])
)
phrases = st.recursive(
    leaves,
    lambda inner: st.builds(
        Tree, st.sampled_from(PHRASES.split()), st.lists(inner, min_size=1, max_size=5)
    ),
    max_leaves=25,
)
trees = st.lists(phrases, min_size=1, max_size=4).map(lambda pieces: Tree("ROOT", pieces))


def assert_one_tree(heads: list[int], relations: list[str]) -> None:
    roots = [word for word, head in enumerate(heads) if head == word]
    assert len(roots) == 1
    assert [word for word, relation in enumerate(relations) if relation == "ROOT"] == roots
    above = heads
    for _ in range(len(heads).bit_length()):
        above = [above[word] for word in above]
    assert set(above) == set(roots)
