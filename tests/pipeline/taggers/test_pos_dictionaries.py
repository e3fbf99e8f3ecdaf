"""With attr="pos", a dictionary's tags must give a part of speech."""

import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example

import spacy_hmm
from spacy_hmm.errors import SpacyHmmWarning

every_kind = pytest.mark.parametrize("kind", ["hmm_tagger", "crf_tagger", "constraint_tagger"])


def tag(kind, path, entries, attr="pos"):
    path.write_text(entries)
    nlp, words = spacy.blank("xx"), ["the", "dog"]
    nlp.add_pipe(kind, config={"attr": attr, "dictionary": str(path)})
    reference = Doc(nlp.vocab, words, tags=["d", "n"], pos=["DET", "NOUN"])
    spacy_hmm.fit(nlp, [Example(Doc(nlp.vocab, words), reference)] * 8)
    return [getattr(token, f"{attr}_") for token in nlp("the cat")]


@every_kind
def test_an_unknown_pos_brings_a_warning_with_its_line(kind, tmp_path):
    message = r"words.txt:3: 'cat' has the tag 'NUON', .* \(2 in all\).* Use a universal tag"
    with pytest.warns(SpacyHmmWarning, match=message):
        found = tag(kind, tmp_path / "words.txt", "# Mine\nthe DET\ncat NUON\nran VERB verb\n")
    assert found == ["DET", ""]


@every_kind
@pytest.mark.filterwarnings("error::spacy_hmm.errors.SpacyHmmWarning")
@pytest.mark.parametrize(
    ("attr", "given", "written"),
    [("pos", "PROPN", "PROPN"), ("pos", "NNP", "PROPN"), ("tag", "NUON", "NUON")],
)
def test_a_tag_that_can_be_written_brings_none(kind, tmp_path, attr, given, written):
    assert tag(kind, tmp_path / "words.txt", f"cat {given}\n", attr)[1] == written
