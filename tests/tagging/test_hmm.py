import math
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

from spacy_hmm import Hmm
from spacy_hmm.errors import DataError, LimitError, SettingError, SpacyHmmWarning
from spacy_hmm.storage import pack_model, unpack_model
from tests.tagging.markov.toy import CORPUS, RAW, hmm_from_arrays, random_corpus, random_tables


def will_hmm():
    return Hmm.from_tables(
        {"MD": 0.4, "NNP": 0.6},
        {
            "MD": {"VB": 0.8, "NNP": 0.2},
            "NNP": {"MD": 0.4, "POS": 0.3, "VB": 0.1},
            "VB": {"NNP": 0.6, "NN": 0.2, "TO": 0.2},
            "POS": {"NN": 1.0},
            "NN": {"TO": 0.6},
            "TO": {"NNP": 0.5, "VB": 0.5},
        },
        {
            "NNP": {"Will": 1.0},
            "MD": {"will": 0.9, "Will": 0.1},
            "VB": {"will": 1.0},
            "NN": {"will": 1.0},
            "POS": {"'s": 1.0},
            "TO": {"to": 1.0},
        },
        {"NNP": 0.2, "NN": 0.4},
    )


def test_to_race_tomorrow():
    hmm = Hmm.from_tables(
        {"TO": 1},
        {"TO": {"VB": 0.83, "NN": 0.00047}, "VB": {"NR": 0.0027}, "NN": {"NR": 0.0012}},
        {"TO": {"to": 1}, "VB": {"race": 0.00012}, "NN": {"race": 0.00057}, "NR": {"tomorrow": 1}},
    )
    (verb, first), (noun, second) = hmm.best(["to", "race", "tomorrow"], 5)
    assert (verb[1], noun[1]) == ("VB", "NN")
    assert (f"{math.exp(first):.1e}", f"{math.exp(second):.1e}") == ("2.7e-07", "3.2e-10")


def test_will_will_will():
    words = ["Will", "will", "will", "Will", "'s", "will", "to", "Will"]
    assert " ".join(will_hmm().tag(words)) == "NNP MD VB NNP POS NN TO NNP"


def test_the_unigram_with_nouns_is_the_most_frequent_tag_baseline():
    corpus = [[("run", "VB")]] * 21 + [[("run", "JJ")]] * 20 + [[("cat", "NN")]]
    corpus += [[(f"rare{number}", "VB")] for number in range(30)]
    assert Hmm.fit(corpus, ngram=1, unknown="noun").tag(["run", "new"]) == ["VB", "NN"]
    assert Hmm.fit(corpus, ngram=1, unknown="hapax").tag(["new"]) == ["VB"]


def test_a_tiny_corpus_is_learned_by_heart():
    corpus = [*CORPUS, [("the", "DT"), ("zorp", "ODD"), ("ends", "VBZ"), (".", ".")]]
    hmm = Hmm.fit(corpus)
    for sentence in corpus:
        words, tags = zip(*sentence, strict=True)
        assert hmm.tag(words) == list(tags)


def test_unknown_words_go_by_suffix_and_shape():
    tags = Hmm.fit(CORPUS).tag(["Zelda", "blinked", "like", "a", "zorp", "."])
    assert tags == ["NNP", "VBD", "IN", "DT", "NN", "."]


def test_a_dictionary_limits_tags_and_adds_unseen_ones():
    hmm = Hmm.fit(CORPUS, dictionary={"race": ["VB"], "dog": ["JJ"], "oh": ["UH"]})
    assert hmm.tag(["Oh", "the", "dog", "race"]) == ["UH", "DT", "JJ", "VB"]
    assert hmm.logprob(["the", "race"], ["DT", "NN"]) == -math.inf
    with pytest.raises(SettingError, match="'NOUN'"):
        hmm.with_dictionary({"race": ["NOUN"]})


def test_missing_tags_are_not_learned():
    hmm = Hmm.fit([*CORPUS, [("the", "DT"), ("zorp", ""), ("ends", None), (".", ".")], []])
    assert hmm.labels == Hmm.fit(CORPUS).labels
    assert hmm.vocabulary == {word for words in RAW for word in words}
    assert hmm.tag(["the", "zorp", "ends", "."]) == ["DT", "NN", "VBZ", "."]


def test_thousands_of_tags_fit():
    numbers = np.random.default_rng(0).permutation(np.tile(np.arange(4200), 2)).reshape(-1, 6)
    corpus = [[(f"w{number % 700}", f"T{number}") for number in row] for row in numbers]
    hmm = Hmm.fit(corpus)
    words, tags = zip(*corpus[0], strict=True)
    assert hmm.tag([*words, "new", "newer", "newest"])[:6] == list(tags)
    chain = hmm._transitions.chain
    assert sum(part.nbytes for part in chain if isinstance(part, np.ndarray)) < 20e6


def test_empty_and_odd_words():
    hmm = Hmm.fit(CORPUS)
    assert hmm.tag([]) == hmm.posteriors([]) == hmm.tag_many([]) == []
    assert hmm.best([], 2) == [([], pytest.approx(hmm.logprob([])))]
    assert len(hmm.tag(["", "İß", "\ud800", "😀", "x" * 10_000])) == 5
    assert Hmm.fit([[("a", "X")]]).tag(["b", "a"]) == ["X", "X"]


@pytest.mark.parametrize(
    "settings", [{}, {"smoothing": "add_k"}, {"unknown": "hapax", "raw_text": RAW}]
)
def test_a_saved_model_is_the_same(settings):
    hmm = Hmm.fit(CORPUS * 3, **settings)
    loaded = Hmm.from_payload(unpack_model(pack_model("hmm", hmm.to_payload()), "hmm", "bytes"))
    words = ["The", "zorps", "like", "Walking", "."]
    assert loaded.best(words, 3) == hmm.best(words, 3)


def test_samples_follow_the_model():
    hmm = hmm_from_arrays(*random_tables(3, with_end=True))
    counts = Counter(map(tuple, hmm.sample(1500, seed=1)))
    for sentence, count in counts.most_common(3):
        words, tags = zip(*sentence, strict=True)
        assert count / 1500 == pytest.approx(math.exp(hmm.logprob(words, tags)), rel=0.35)


@pytest.mark.parametrize("smoothing", ["witten_bell", "add_k"])
def test_any_model_samples_possible_sentences(smoothing):
    hmm = Hmm.fit(CORPUS * 3, smoothing=smoothing)
    sentences = hmm.sample(10, max_length=6)
    assert sentences == hmm.sample(10, max_length=6) != hmm.sample(10, seed=1, max_length=6)
    for sentence in sentences:
        assert 1 <= len(sentence) <= 6
        assert hmm.logprob(*zip(*sentence, strict=True)) > -math.inf


def svg_texts(picture):
    return [node.text for node in ElementTree.fromstring(picture).iter() if node.text]


def test_the_trellis_prints_and_draws_its_backpointers():
    trellis = will_hmm().trellis(["Will", "will", "will", "Will"])
    assert trellis.columns[1]["MD"] == (pytest.approx(math.log(0.6 * 0.4 * 0.9)), "NNP")
    assert "*MD -1.53 <- NNP" in str(trellis)
    assert "-1.53" in svg_texts(trellis._repr_svg_())
    assert "probability 0" in str(will_hmm().trellis(["to"]))
    assert "<b>&" in svg_texts(Hmm.fit(CORPUS).trellis(["<b>&", "\x00"]).to_svg())


def test_a_small_model_draws_itself():
    assert {"start", "end", "MD", "will 0.9", "0.8"} <= set(svg_texts(will_hmm()._repr_svg_()))
    assert {"A", "B", "C"} <= set(svg_texts(Hmm.fit(random_corpus(0)).to_svg()))
    large = Hmm.fit(random_corpus(0, tags="ABCDEFGHIJKLMNOP"))
    assert large._repr_svg_() is None
    with pytest.raises(LimitError, match="trellis"):
        large.to_svg()


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda: Hmm.fit(CORPUS, ngram=4), SettingError, "1, 2, 3"),
        (lambda: Hmm.fit(CORPUS, smoothing="laplace"), SettingError, "add_k"),
        (lambda: Hmm.fit(CORPUS, k=0), SettingError, "above 0"),
        (lambda: Hmm.fit([]), DataError, "no tagged word"),
        (lambda: Hmm.fit(RAW), DataError, r"\(word, tag\)"),
        (lambda: Hmm.from_dictionary({"a": []}), SettingError, "each word a tag"),
        (lambda: Hmm.from_tables({"A": -0.5}, {}, {}), SettingError, r"start\['A'\]"),
        (lambda: Hmm.from_tables({"A": 1}, {"A": 1}, {}), SettingError, "dict of probabilities"),
        (lambda: will_hmm().tag("Will will"), DataError, "list of words"),
        (lambda: will_hmm().tag(["Will", "go"]), DataError, "no tag emits 'go'"),
        (lambda: will_hmm().logprob(["Will"], []), DataError, "1 words but 0 tags"),
    ],
)
def test_mistakes_are_explained(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


def test_tables_the_wrong_way_round_warn():
    with pytest.warns(SpacyHmmWarning, match="sums to 1.8"):
        Hmm.from_tables({"A": 1}, {}, {"race": {"A": 0.9, "B": 0.9}})


def test_words_that_are_no_strings_are_refused_in_tables_and_sentences():
    with pytest.raises(SettingError, match="emissions has the key 1"):
        Hmm.from_tables({"HOT": 1}, {"HOT": {"HOT": 1}}, {"HOT": {1: 0.5, 2: 0.5}})
    with pytest.raises(DataError, match="not the int 1"):
        will_hmm().tag([1, 2])
