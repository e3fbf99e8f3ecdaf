import gzip
import pickle
from itertools import product
from unittest.mock import Mock

import numpy as np
import pytest
import spacy
import srsly
from spacy.tokens import Doc

import spacy_hmm
from spacy_hmm.errors import (
    DataError,
    FormatError,
    ModelError,
    NotTrainedError,
    SettingError,
    SpacyHmmWarning,
)
from spacy_hmm.pipeline.doc import batch
from spacy_hmm.pipeline.taggers.raw_text import read_raw_words
from spacy_hmm.storage import pack_model, unpack_model
from spacy_hmm.tagging.crf import facts
from tests.pipeline.taggers.test_hmm_tagger import examples_of, tags, write
from tests.tagging.markov.toy import CORPUS, RAW

STEMS = ["".join(letters) for letters in product("bdfgklmp", "aeiou", "nrst")]
# Only the next word's ending tells the tag of "so", and that word always has one tag.
LOOKING_AHEAD = [
    [("it", "P"), ("is", "V"), ("so", tag), (stem + ending, "N"), (".", ".")]
    for stem in STEMS
    for tag, ending in [("A", "ax"), ("B", "um")]
]


def pipeline(lang="en", **config):
    nlp = spacy.blank(lang)
    nlp.add_pipe("crf_tagger", config={"pretrained": None, **config})
    return nlp


def trained(corpus=CORPUS, layer="tags", **config):
    nlp = pipeline(**config)
    spacy_hmm.fit(nlp, examples_of(nlp, corpus, layer))
    return nlp


def model_bytes(nlp):
    return nlp.get_pipe("crf_tagger").to_bytes()


@pytest.fixture(scope="module", params=["global", "local"])
def ahead(request):
    return trained(LOOKING_AHEAD, normalization=request.param, confidence=True)


def test_it_learns_what_an_hmm_cannot(ahead):
    for text, expected in [("it is so zorpax .", "A"), ("IT IS SO ZORPUM .", "B")]:
        doc = ahead(text)
        assert tags(doc) == f"P V {expected} N ."
        assert 0.8 < doc[2]._.tag_confidence < 1


def test_an_explanation_names_the_evidence(ahead):
    doc = ahead("it is . it is  so zorpum .")
    found = ahead.get_pipe("crf_tagger").explain(doc[6])
    assert (found.word, found.tag, found.runner_up) == ("so", "B", "A")
    assert found.probability == pytest.approx(doc[6]._.tag_confidence)
    assert found.features[0].name == "suffix2+1=um"
    assert "not A" in str(found) and "suffix2+1=um" in str(found)
    with pytest.raises(DataError, match="not whitespace"):
        ahead.get_pipe("crf_tagger").explain(doc[5])


@pytest.mark.parametrize("normalization", ["global", "local"])
def test_an_explanation_accounts_for_the_whole_difference(normalization):
    nlp = trained(normalization=normalization)
    tagger = nlp.get_pipe("crf_tagger")
    doc = nlp("The race like barks.")
    for token in doc[:2]:  # With these fixed, the word's odds are those of its own steps.
        token._.candidate_tags = [token.tag_]
    doc[2]._.candidate_tags, doc[3]._.candidate_tags = ["VBP", "IN"], ["NNS"]
    found = tagger.explain(doc[2])
    difference = sum(feature.weight - feature.runner_up_weight for feature in found.features)
    assert difference == pytest.approx(np.log(found.probability / found.runner_up_probability))
    assert str(tagger.explain(doc[3])) == "barks: NNS, its only candidate"


def test_the_seed_decides_the_model():
    def weights(seed):
        return trained(seed=seed).get_pipe("crf_tagger").learned.model.weights.values.tolist()

    assert model_bytes(trained()) == model_bytes(trained())
    assert weights(1) != weights(2)


def test_it_is_saved_whole_as_format_2(ahead, tmp_path):
    ahead.to_disk(tmp_path)
    assert srsly.msgpack_loads(model_bytes(ahead))["version"] == 2
    expected = [token._.tag_confidence for token in ahead("it is so zorpum")]
    borrowed = pipeline(pretrained=str(tmp_path), confidence=True)
    for nlp in (spacy.load(tmp_path), pickle.loads(pickle.dumps(ahead)), borrowed):
        assert [token._.tag_confidence for token in nlp("it is so zorpum")] == expected


def test_batches_and_forgetting_change_nothing(monkeypatch):
    texts = ["", "\n", "THE DOG BARKS.", "We want  to zorp. 😀", "THE CAT", "a race " * 500]
    expected = [tags(doc) for doc in trained().pipe(texts)]
    assert expected[:3] == ["", "_SP", "DT NN VBZ ."]
    monkeypatch.setattr(batch, "MAX_REMEMBERED_WORDS", 3)
    assert list(map(tags, map(trained(confidence=True), texts))) == expected


def test_an_interrupted_batch_leaves_it_usable(monkeypatch):
    nlp = trained()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(facts, "describe_counts", Mock(side_effect=KeyboardInterrupt))
        nlp("we want to race.")
    assert tags(nlp("the dog barks.")) == "DT NN VBZ ."


def test_escapes_and_curly_marks_are_read_as_plain():
    nlp = trained([*CORPUS, [("we", "PRP"), ("n’t", "RB"), ("(", "-LRB-")]])
    assert tags(nlp(Doc(nlp.vocab, words=["-LRB-", "n't", "n’t"]))) == "-LRB- RB RB"


def test_kept_tags_stay_and_guide_their_neighbours():
    nlp = trained(overwrite=False)
    for given, expected in [("TO", "VB"), ("DT", "NN")]:
        doc = nlp(Doc(nlp.vocab, words=["zorp", "race", "."], tags=[given, "", "MINE"]))
        assert tags(doc) == f"{given} {expected} MINE"
        found = nlp.get_pipe("crf_tagger").explain(doc[1])
        assert found.tag == expected and found.runner_up
        assert nlp.get_pipe("crf_tagger").explain(doc[2]) == (".", "MINE", 1, None, 0, [])


def test_a_dictionary_limits_words_and_adds_tags(tmp_path):
    dictionary = write(tmp_path / "words.txt", "race VB\nzorp NEW\n")
    assert tags(trained(dictionary=dictionary)("the race zorp")) == "DT VB NEW"
    trained().to_disk(tmp_path / "model")
    with pytest.raises(SettingError, match="'zorp' the tag 'NEW'"):
        pipeline(dictionary=dictionary, pretrained=str(tmp_path / "model"))("the race")


def test_it_learns_pos_and_passes_over_missing_tags():
    assert [token.pos_ for token in trained(layer="pos", attr="pos")("the dog")] == ["DET", "NOUN"]
    partial = [[(word, tag * (word != "is")) for word, tag in s] for s in LOOKING_AHEAD]
    assert trained(partial)("it is so zorpum .")[2].tag_ == "B"
    assert tags(trained([[("one", "X")]])("one more")) == "X X"


def test_a_thousand_tags():
    corpus = [[(f"w{n}", f"T.{n % 10}.{n}"), ("and", "C.x")] for n in range(1000)]
    assert tags(trained(corpus, epochs=1)("w17 and w998")) == "T.7.17 C.x T.8.998"


def test_brill_learns_after_it():
    nlp = pipeline(epochs=1)
    nlp.add_pipe("brill_tagger", config={"pretrained": None})
    nlp.initialize(lambda: examples_of(nlp))
    assert tags(nlp("we want to race.")) == "PRP VBP TO VB ."


def test_raw_text_tells_words_that_the_corpus_lacks(tmp_path):
    stems = [f"{stem}{ending}" for stem in STEMS for ending in ("o", "ik")]
    kinds = dict(zip(stems, np.random.default_rng(0).choice(["N", "V"], len(stems)), strict=True))
    frames = {"N": "the {} fell\n", "V": "we {} it\n"}
    write(tmp_path / "raw.txt", "".join(frames[tag].format(w) for w, tag in kinds.items()) * 3)
    corpus = [
        [("say", "S"), (word, str(kinds[word])), (".", "."), (".", ".")] for word in stems[40:]
    ]
    nlp = trained(corpus, raw_text=str(tmp_path))
    assert "fell" not in nlp.vocab.strings
    loaded = pipeline(raw_text=str(tmp_path)).from_bytes(nlp.to_bytes())
    assert [loaded(f"say {word}.")[1].tag_ for word in stems[:40]] == list(kinds.values())[:40]


def test_raw_text_leaves_the_words_of_the_callers_memory_zone(tmp_path):
    nlp = spacy.blank("en")
    with nlp.memory_zone():
        doc = nlp("zorp")
        assert list(read_raw_words(write(tmp_path / "raw.txt", "blark"), nlp)) == [["blark"]]
        assert "zorp" in nlp.vocab.strings and doc.text == "zorp"
    assert "blark" not in nlp.vocab.strings


def test_raw_text_is_cut_by_the_tokenizer(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "a.txt.gz").write_bytes(gzip.compress(b"Don't  go, Al.\r\n\r\nNo.\n"))
    write(tmp_path / "README.md", "Notes")
    with pytest.warns(SpacyHmmWarning, match="README"):
        lines = list(read_raw_words(tmp_path, spacy.blank("en")))
    assert lines == [["Do", "n't", "go", ",", "Al", "."], [], ["No", "."]]
    chinese = write(tmp_path / "zh.txt", "我 们好\n")
    assert list(read_raw_words(chinese, spacy.blank("zh"))) == [["我", "们", "好"]]


def test_mistakes_are_named(tmp_path):
    for setting, value in [("normalization", "both"), ("epochs", 0), ("seed", -1)]:
        with pytest.raises(SettingError, match=setting):
            pipeline(**{setting: value})
    with pytest.raises(NotTrainedError, match="no model"):
        pipeline()("the dog")
    with pytest.raises(FormatError, match="cannot be read"):
        trained(raw_text=str(tmp_path / "absent.txt"))
    with pytest.raises(DataError, match="no words"):
        trained(raw_text=write(tmp_path / "empty.txt", " \n"))


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("weights", lambda values: values[:-1]),
        ("weights", lambda values: values[:0]),
        ("views", lambda views: views[::-1]),
        ("views", lambda views: views[:, :2]),
        ("families", lambda families: families + 100),
        ("scale", lambda _: float("nan")),
        ("templates", lambda texts: [*texts, "tag tag-1 word+9"]),
        ("templates", lambda texts: ["tag colour", *texts]),
        ("templates", lambda texts: texts[::-1]),
        ("classes", lambda classes: {**classes, "keys": classes["keys"][1:]}),
    ],
)
def test_a_damaged_model_is_refused(saved_with_classes, field, damage):
    state = unpack_model(saved_with_classes, "crf_tagger", "")
    state["learned"]["crf"][field] = damage(state["learned"]["crf"][field])
    with pytest.raises(ModelError, match="damaged"):
        pipeline().get_pipe("crf_tagger").from_bytes(pack_model("crf_tagger", state))


@pytest.fixture(scope="module")
def saved_with_classes(tmp_path_factory):
    raw = write(tmp_path_factory.mktemp("raw") / "raw.txt", "\n".join(map(" ".join, RAW)))
    return model_bytes(trained(raw_text=raw))
