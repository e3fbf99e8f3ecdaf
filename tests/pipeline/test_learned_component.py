"""The contract that all count-based components inherit, on the smallest one possible."""

import gzip
import pickle

import pytest
import spacy
from spacy.language import Language
from spacy.tokens import DocBin

import spacy_hmm
from spacy_hmm import DataError, FormatError, ModelError, NotTrainedError, SettingError
from spacy_hmm.pipeline.corpus import read_any_sentences, sentence_to_doc
from spacy_hmm.pipeline.learned import LearnedComponent
from spacy_hmm.storage import pack_model


class FirstTag(LearnedComponent):
    kind = "first_tag"

    def learn(self, examples, nlp):
        return examples[0].reference[self.training["position"]].tag_

    def encode(self, learned):
        return {"tag": learned}

    def decode(self, payload):
        return payload["tag"]

    def predict(self, docs):
        return self.learned + (self.file("suffix").text if self.file("suffix") else "")

    def set_annotations(self, docs, tag):
        for doc in docs:
            doc[0].tag_ = tag


@Language.factory("first_tag", default_config={"pretrained": None, "position": 0, "suffix": None})
def make_first_tag(nlp, name, pretrained, position, suffix):
    training, files = {"position": position}, {"suffix": suffix}
    return FirstTag(nlp, name, pretrained=pretrained, training=training, files=files)


@pytest.fixture
def corpus(tmp_path):
    path = tmp_path / "corpus.mrg"
    path.write_text("( (S (NP (PRP We)) (VP (VBD left)) (. .) (NP (UH Oh))))\n(UH Hi)")
    return path


def pipeline(corpus=None, **config):
    nlp = spacy.blank("xx")
    nlp.add_pipe("first_tag", config=config)
    if corpus:
        spacy_hmm.fit(nlp, spacy_hmm.read_corpus(corpus, nlp))
    return nlp


def test_read_corpus_gives_gold_tokens_and_annotated_references(corpus):
    first, second = spacy_hmm.read_corpus(corpus, spacy.blank("xx"))
    assert [token.text for token in first.predicted] == ["We", "left", ".", "Oh"]
    assert not first.predicted.has_annotation("TAG")
    assert len(list(first.predicted.sents)) == 1
    assert first.reference[1]._.labels == ("VP",)
    assert [str(tree) for tree in second.reference._.trees] == ["(ROOT (UH Hi))"]


def test_doc_bins_are_recognised_by_content(corpus, tmp_path):
    sentences, vocab = list(read_any_sentences(corpus)), spacy.blank("xx").vocab
    data = DocBin(docs=[sentence_to_doc(sentence, vocab) for sentence in sentences]).to_bytes()
    (tmp_path / "stored").write_bytes(data)
    assert list(read_any_sentences(tmp_path / "stored")) == sentences
    (tmp_path / "cut.spacy").write_bytes(data[:-20])
    with pytest.raises(FormatError, match=r"cut\.spacy: not a whole"):
        list(read_any_sentences(tmp_path / "cut.spacy"))


def test_an_untrained_component_says_how_to_train():
    with pytest.raises(NotTrainedError, match=r"spacy_hmm\.fit"):
        pipeline(pretrained="auto")("a")


def test_initialize_fits_but_a_bare_call_keeps_the_model(corpus):
    nlp = pipeline()
    nlp.initialize(lambda: spacy_hmm.read_corpus(corpus, nlp))
    nlp.initialize()
    assert nlp("a")[0].tag_ == pickle.loads(pickle.dumps(nlp))("a")[0].tag_ == "PRP"


def test_what_cannot_be_fitted_is_refused(corpus):
    nlp = pipeline()
    with pytest.raises(DataError, match="no examples"):
        spacy_hmm.fit(nlp, [])
    with pytest.raises(SettingError, match="no component"):
        spacy_hmm.fit(spacy.blank("xx"), [])
    nlp.config["training"]["max_epochs"] = -1
    with pytest.raises(SettingError, match="first 100"):
        nlp.initialize(lambda: spacy_hmm.read_corpus(corpus, nlp))


def test_a_saved_pipeline_needs_none_of_its_sources(corpus, tmp_path):
    suffix, first, second = tmp_path / "suffix", tmp_path / "first", tmp_path / "second"
    suffix.write_text("!")
    pipeline(corpus, position=1).to_disk(first)
    pipeline(pretrained=str(first), suffix=str(suffix)).to_disk(second)
    suffix.unlink()
    (first / "first_tag" / "model.msgpack").unlink()
    assert spacy.load(second)("a")[0].tag_ == "VBD!"
    with pytest.raises(ModelError, match=r"first.first_tag.model\.msgpack: cannot be read"):
        spacy.load(first)


def test_a_renamed_component_is_found_in_a_saved_pipeline(corpus, tmp_path):
    nlp = pipeline(corpus, position=1)
    nlp.rename_pipe("first_tag", "mine")
    nlp.to_disk(tmp_path / "one")
    assert pipeline(pretrained=str(tmp_path / "one"))("a")[0].tag_ == "VBD"
    nlp.add_pipe("first_tag", name="other")
    nlp.to_disk(tmp_path / "two")
    with pytest.raises(ModelError, match="has 2 first_tag components"):
        pipeline(pretrained=str(tmp_path / "two"))("a")


def test_a_changed_training_setting_needs_training(corpus, tmp_path):
    pipeline(corpus, position=1).to_disk(tmp_path / "saved")
    changed = [
        spacy.load(tmp_path / "saved", config={"components.first_tag.position": 0}),
        pipeline(pretrained=str(tmp_path / "saved" / "first_tag"), position=2),
    ]
    for nlp in changed:
        with pytest.raises(NotTrainedError, match="trained with position=1"):
            nlp("a")
        spacy_hmm.fit(nlp, spacy_hmm.read_corpus(corpus, nlp))
    assert [nlp("a")[0].tag_ for nlp in changed] == ["PRP", "."]


def test_pipe_gives_only_the_failed_doc_to_the_error_handler(corpus):
    nlp, failed = pipeline(corpus), []
    nlp.set_error_handler(lambda name, pipe, docs, error: failed.extend(docs))
    assert [doc.text for doc in nlp.pipe(["a", "b", "", "c", "d"], batch_size=2)] == list("abcd")
    assert [doc.text for doc in failed] == [""]


def test_a_pickled_component_keeps_its_name():
    assert pickle.loads(pickle.dumps(pipeline())).pipeline[0][1].name == "first_tag"


def test_doc_bins_compressed_or_missing(tmp_path):
    data = gzip.compress(DocBin(docs=[spacy.blank("xx")("We left")]).to_bytes())
    (tmp_path / "docs.gz").write_bytes(data)
    assert [s.words for s in read_any_sentences(tmp_path / "docs.gz")] == [["We", "left"]]
    (tmp_path / "docs.gz").write_bytes(data[:-9])
    with pytest.raises(FormatError, match=r"docs\.gz: not a whole"):
        list(read_any_sentences(tmp_path / "docs.gz"))
    with pytest.raises(FormatError, match=r"missing\.spacy: cannot be read"):
        list(read_any_sentences(tmp_path / "missing.spacy"))


@pytest.mark.parametrize("key", ["trained_with", "accepted"])
def test_damaged_settings_are_refused_on_loading(corpus, key):
    component = pipeline(corpus).get_pipe("first_tag")
    damaged = pack_model("first_tag", {**component.get_state(), key: None})
    with pytest.raises(ModelError, match="its settings are not a table"):
        component.from_bytes(damaged)
