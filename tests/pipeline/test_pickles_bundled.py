import pickle

import pytest
import spacy

from spacy_hmm.errors import ModelError
from spacy_hmm.pipeline import learned


@pytest.mark.parametrize("name", ["hmm_tagger", "brill_tagger", "span_parser"])
def test_an_unused_pipeline_opens_in_another_installation(name, monkeypatch, tmp_path):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(learned, "MODELS", tmp_path / "gone" / "spacy_hmm" / "models")
        nlp = spacy.blank("en")
        nlp.add_pipe(name)
        stored = pickle.dumps(nlp)
    assert [token.tag_ for token in pickle.loads(stored)("We left.")] == ["PRP", "VBD", "."]


@pytest.mark.parametrize("name", ["hmm_tagger", "span_parser"])
def test_a_mistyped_path_does_not_fall_back_on_the_bundled_model(name, tmp_path):
    path = tmp_path / "typo" / "spacy_hmm" / "models" / f"en_{name}.msgpack"
    nlp = spacy.blank("en")
    nlp.add_pipe(name, config={"pretrained": str(path)})
    with pytest.raises(ModelError, match="cannot be read"):
        nlp("We left.")
