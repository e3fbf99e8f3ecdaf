from collections import Counter
from itertools import pairwise, product

import numpy as np

from spacy_hmm.tagging.crf import classes, facts, neighbours
from spacy_hmm.tagging.crf.classes import WordClasses
from spacy_hmm.tagging.crf.neighbours import Neighbours
from spacy_hmm.tagging.crf.tagset import find_views

NOUNS, VERBS = [f"noun{n}" for n in range(12)], [f"verb{n}" for n in range(12)]
LINES = [["the", noun, "will", verb, "Ann"] for noun, verb in product(NOUNS, VERBS)]


def pairs(counted):
    words = counted.words
    keys = [(words[key >> 32], words[key % 2**32]) for key in counted.pairs.tolist()]
    return dict(zip(keys, counted.counts.tolist(), strict=True))


def test_counts_do_not_depend_on_how_much_is_read_at_once(monkeypatch):
    expected = Counter(pair for line in LINES for pair in pairwise(["", *line, ""]))
    assert pairs(Neighbours(LINES)) == expected
    monkeypatch.setattr(neighbours, "WORDS_AT_ONCE", 50)
    assert pairs(Neighbours(iter([[], *LINES]))) == expected


def test_rare_words_are_forgotten_to_bound_memory(monkeypatch):
    for name, limit in {"WORDS_AT_ONCE": 50, "MAX_WORDS": 40, "MAX_PAIRS": 30}.items():
        monkeypatch.setattr(neighbours, name, limit)
    counted = Neighbours(["of", "the", f"word{n}"] for n in range(1000))
    assert len(counted.words) <= 40 and len(counted.pairs) <= 30
    assert pairs(counted)["of", "the"] == 1000


def test_words_with_like_neighbours_share_a_class(monkeypatch):
    smaller = [(8, *sides) for _, *sides in classes.CLUSTERINGS]
    monkeypatch.setattr(classes, "CLUSTERINGS", smaller)
    learned = WordClasses.learn(Neighbours(LINES))
    nouns, verbs, (the, ann, unseen) = (
        learned.of(facts.spelling_facts(words)[:, facts.WORD])
        for words in (NOUNS, VERBS, ["The", "ann", "zorp"])
    )
    assert len(set(nouns[:, 0])) == len(set(verbs[:, 0])) == 1
    assert len({nouns[0, 0], verbs[0, 0], the[0], unseen[0]}) == 4
    assert ann[-1] > nouns[0, -1]  # How often it is capitalised.


def test_a_word_with_a_dotted_capital_has_the_class_of_its_lower_case():
    learned = WordClasses.learn(Neighbours([["ve", "İzmir"]] * 2))
    dotted, lower, unseen = learned.of(facts.spelling_facts(["İzmir", "izmir", "x"])[:, facts.WORD])
    assert dotted[0] == lower[0] != unseen[0]
    assert dotted[-1] == 5  # It always has a capital.


def test_tags_are_cut_into_their_fields_or_their_characters():
    for labels in (["N.Masc.Sg", "N.Fem.Pl", "Adj.Masc.Pl"], ["N-MS", "N-FP", "A-MP"]):
        views = find_views(labels, np.ones(3))
        assert views.T[:2].tolist() == [[0, 1, 2], [0, 0, 1]]
        assert sorted(views.T[2:4].tolist()) == [[0, 1, 0], [0, 1, 1]]
