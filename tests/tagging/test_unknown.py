from itertools import product

import numpy as np
import pytest

from spacy_hmm.tagging.sparse import Rows
from spacy_hmm.tagging.unknown import WordGuesser

STEMS = ["".join(letters) for letters in product("bdgk", "aeo", "lmr", "ptv")]


def fit(tags_by_word):
    n = len(tags_by_word)
    counts = Rows.from_entries(np.arange(n), np.array([*tags_by_word.values()]), np.ones(n), n)
    return WordGuesser.fit(list(tags_by_word), counts, 4)


def likeliest(guesser, words):
    return guesser.guess(words).largest(1).columns.tolist()


def test_suffix_case_and_digits_decide():
    known = {}
    for number, stem in enumerate(STEMS):
        known.update({f"{stem}ing": 0, f"{stem}ly": 1, stem.title(): 2, str(number * 37): 3})
    guesser = fit(known)
    words = ["zuffing", "zuffly", "Жук", "90210"]
    assert likeliest(guesser, words) == [0, 1, 2, 3]
    assert guesser.guess(words).totals() == pytest.approx(1)
    loaded = WordGuesser.from_payload(guesser.to_payload(), list(known))
    assert loaded.guess(words).values.tolist() == guesser.guess(words).values.tolist()


def test_a_known_relative_decides_where_the_suffix_cannot():
    kinds = np.random.default_rng(0).integers(2, size=len(STEMS)).tolist()
    known = dict(zip(STEMS, kinds, strict=True))
    known.update({f"{stem}s": known[stem] + 2 for stem in STEMS[10:]})
    assert likeliest(fit(known), [f"{stem}s" for stem in STEMS[:10]]) == [k + 2 for k in kinds[:10]]
