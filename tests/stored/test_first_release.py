"""Pipelines, Docs and pickles that b1d38a7 stored, from a toy treebank. Never regenerate them."""

import json
import pickle
import tarfile
from importlib.util import find_spec
from pathlib import Path

import pytest
import spacy
from spacy.tokens import DocBin

import spacy_hmm
from tests.stored.annotations import TEXT, annotations

needs_benepar = pytest.mark.skipif(find_spec("benepar") is None, reason="needs the benepar extra")
CASES = ["taggers", "brill_alone", "pcfg", "readings", "grammar", "span"]
every_case = pytest.mark.parametrize("case", [*CASES, pytest.param("benepar", marks=needs_benepar)])
# The toy dictionary lacks tags that the rules name, of which the first release warns too.
pytestmark = pytest.mark.filterwarnings("ignore:toy.constraints. no word in the dictionary")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_release")
    with tarfile.open(Path(__file__).with_name("first_release.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def folder(unpacked, case, monkeypatch):
    monkeypatch.chdir(unpacked)  # benepar's pickles name their model by a relative path.
    return unpacked / case


def results(folder):
    return json.loads((folder / "results.json").read_text())


@every_case
def test_a_saved_pipeline_gives_its_results(folder):
    assert annotations(spacy.load(folder / "pipeline")(TEXT)) == results(folder)


@every_case
@pytest.mark.parametrize("name", ["unused.pickle", "used.pickle"])
def test_a_pickled_pipeline_gives_its_results_and_can_be_stored_again(folder, name, tmp_path):
    nlp = pickle.loads((folder / name).read_bytes())
    assert annotations(nlp(TEXT)) == results(folder)
    assert annotations(pickle.loads(pickle.dumps(nlp))(TEXT)) == results(folder)
    nlp.to_disk(tmp_path)
    assert annotations(spacy.load(tmp_path)(TEXT)) == results(folder)


@every_case
def test_stored_docs_open_whole(folder):
    spacy_hmm.register_extensions()
    (doc,) = DocBin().from_disk(folder / "docs.spacy").get_docs(spacy.blank("xx").vocab)
    assert annotations(doc) == results(folder)
    assert annotations(pickle.loads((folder / "doc.pickle").read_bytes())) == results(folder)
