import pickle

import pytest
import spacy

from spacy_hmm.pipeline import learned


@pytest.mark.parametrize("name", ["hmm_tagger", "brill_tagger", "span_parser"])
def test_an_unused_pipeline_opens_in_another_installation(name, monkeypatch, tmp_path):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(learned, "MODELS", tmp_path / "gone" / "spacy_hmm" / "models")
        nlp = spacy.blank("en")
        nlp.add_pipe(name)
        stored = pickle.dumps(nlp)
    assert [token.tag_ for token in pickle.loads(stored)("We left.")] == ["PRP", "VBD", "."]
