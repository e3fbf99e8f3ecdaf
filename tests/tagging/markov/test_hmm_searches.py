"""Every dynamic program against enumeration."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_hmm import Hmm
from spacy_hmm.errors import DataError, LimitError
from spacy_hmm.tagging.markov import lattice, recurrences, transitions
from tests.tagging.markov.toy import CORPUS, RAW, hmm_from_arrays, random_corpus, random_tables

SEEDS = st.integers(0, 10_000)


def check_searches(hmm, words, joint):
    paths = {tags: p for tags in product(hmm.labels, repeat=len(words)) if (p := joint(tags)) > 0}
    total = sum(paths.values())
    assert math.exp(hmm.logprob(words)) == pytest.approx(total, rel=1e-9, abs=0)
    best = hmm.best(words, 1000)
    assert {tuple(tags): math.exp(score) for tags, score in best} == pytest.approx(
        paths, abs=0, rel=1e-9
    )
    assert [score for _, score in best] == sorted((score for _, score in best), reverse=True)
    assert len(best) == len(paths)
    if not paths:
        with pytest.raises(DataError, match="probability 0"):
            hmm.tag(words)
        return
    trellis = hmm.trellis(words)
    for tags in (hmm.tag(words), trellis.tags):
        assert paths[tuple(tags)] == pytest.approx(max(paths.values()), rel=1e-5, abs=0)
    for position, posterior in enumerate(hmm.posteriors(words)):
        for label in hmm.labels:
            share = sum(p for tags, p in paths.items() if tags[position] == label) / total
            assert posterior.get(label, 0) == pytest.approx(share)
        previous = trellis.columns[position][trellis.path[position]].previous
        assert previous == (trellis.path[position - 1] if position else None)


@settings(max_examples=40)
@given(SEEDS, st.text("wxyz", min_size=1, max_size=4), st.booleans(), st.sampled_from([0, 0.5]))
def test_tables_match_enumeration(seed, text, with_end, zeros):
    start, steps, emissions = random_tables(seed, with_end=with_end, zeros=zeros)
    words = ["wxyz".index(word) for word in text]

    def joint(tags):
        path = ["ABC".index(tag) for tag in tags]
        end = steps[path[-1], 3] if with_end else 1
        return (
            start[path[0]] * steps[path[:-1], path[1:]].prod() * emissions[path, words].prod() * end
        )

    check_searches(hmm_from_arrays(start, steps, emissions), list(text), joint)


@pytest.mark.parametrize("ngram", [1, 2, 3])
@pytest.mark.parametrize("k", [1, 0.1])
def test_add_k_is_the_textbook_model(ngram, k):
    corpus = random_corpus(ngram, n_sentences=8)
    pairs = Counter(pair for sentence in corpus for pair in sentence)
    tag_counts = Counter(tag for _, tag in pairs.elements())
    n_words = len({word for word, _ in pairs})

    def ngrams(tags):
        padded = ["<s>"] * (ngram - 1) + [*tags, "</s>"]
        return [tuple(padded[i : i + ngram]) for i in range(len(tags) + 1)]

    grams = Counter(gram for sentence in corpus for gram in ngrams([tag for _, tag in sentence]))
    contexts = Counter(gram[:-1] for gram in grams.elements())
    words = ["x", "never-seen", "z", "y"]

    def joint(tags):
        steps = [(grams[gram] + k) / (contexts[gram[:-1]] + k * 4) for gram in ngrams(tags)]
        emitted = [
            (pairs[word, tag] + k) / (tag_counts[tag] + k * (n_words + 1))
            for word, tag in zip(words, tags, strict=True)
        ]
        return math.prod(steps + emitted)

    hmm = Hmm.fit(corpus, ngram=ngram, smoothing="add_k", k=k)
    assert hmm.logprob(words, list("ABCA")) == pytest.approx(math.log(joint("ABCA")))
    check_searches(hmm, words, joint)


@settings(max_examples=20)
@given(
    SEEDS,
    st.integers(1, 3),
    st.lists(st.sampled_from(["x", "X", "z", "Qy"]), min_size=1, max_size=3),
)
def test_witten_bell_searches_agree_with_its_joint_probability(seed, ngram, words):
    hmm = Hmm.fit(random_corpus(seed, n_sentences=60), ngram=ngram)
    check_searches(hmm, words, lambda tags: math.exp(hmm.logprob(words, tags)))


@pytest.mark.parametrize("ngram", [1, 2, 3])
def test_transitions_sum_to_one(ngram):
    model = Hmm.fit(CORPUS * 3, ngram=ngram)._transitions
    states = np.arange(model.boundary + 1)
    for first, second in product(states[::3], states):
        assert model.probabilities(first, second, states).sum() == pytest.approx(1)


def test_hashed_tables_give_the_same_model_as_dense_ones(monkeypatch):
    dense = Hmm.fit(CORPUS * 3)
    monkeypatch.setattr(transitions, "MAX_DENSE_CELLS", 1)
    monkeypatch.setattr(recurrences, "_MAX_DIRECT_KEYS", 1)
    hashed = Hmm.fit(CORPUS * 3)
    assert hashed._transitions.compact_chain is None
    sentences = [*RAW, *(words[::-1] for words in RAW), ["Zorp", "blinked", "like", "cats"]]
    assert hashed.tag_many(sentences) == dense.tag_many(sentences)
    assert list(map(hashed.logprob, sentences)) == pytest.approx(
        list(map(dense.logprob, sentences))
    )


@pytest.mark.parametrize("smoothing", ["witten_bell", "add_k"])
def test_long_sentences_do_not_underflow(smoothing):
    hmm = Hmm.fit(CORPUS, smoothing=smoothing, k=0.01)
    words = RAW[0] * 500
    tags = hmm.tag(words)
    assert tags[-4:] == ["DT", "NN", "VBZ", "."]
    assert -math.inf < hmm.logprob(words, tags) <= hmm.logprob(words) < -745
    assert sum(hmm.posteriors(words)[1000].values()) == pytest.approx(1)


def test_the_beam_search_grows_its_history():
    assert Hmm.fit(CORPUS).tag(RAW[1] * 10_000) == ["DT", "NN", "VBZ", "."] * 10_000


def test_a_path_far_behind_the_best_can_still_win():
    emissions = {"A": {"x": 0.9}, "B": {"x": 0.001, "y": 0.5}}
    hmm = Hmm.from_tables({"A": 0.5, "B": 0.5}, {"A": {"A": 1}, "B": {"B": 1}}, emissions)
    words = ["x"] * 500 + ["y"]
    assert set(hmm.tag(words)) == {"B"}
    assert hmm.posteriors(words)[0] == pytest.approx({"B": 1, "A": 0})


def test_k_best_is_quick_among_ties():
    hmm = Hmm.from_dictionary({"x": ["A", "B"]})
    assert len({tuple(tags) for tags, _ in hmm.best(["x"] * 60, 5)}) == 5


def test_an_oversized_lattice_is_refused(monkeypatch):
    monkeypatch.setattr(lattice, "MAX_NODES", 100)
    with pytest.raises(LimitError, match="smaller ngram"):
        Hmm.fit(CORPUS, smoothing="add_k").tag(RAW[0])
