"""The four default components together, with the bundled models, on awkward text."""

import json
import pickle
import subprocess
import sys

import nltk
import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy import displacy
from spacy.matcher import DependencyMatcher
from spacy.tokens import Doc, DocBin

import spacy_hmm

COMPONENTS = ("hmm_tagger", "brill_tagger", "pcfg_parser", "head_dependencies")
TEXTS = ["The horse is expected to race tomorrow.", 'It rained.\n\n"We  stayed in," she said.', ""]


def with_components(nlp):
    for name in COMPONENTS:
        nlp.add_pipe(name)
    return nlp


@pytest.fixture(scope="module")
def blank():
    return with_components(spacy.blank("en"))


@pytest.fixture(scope="module")
def trained():
    return with_components(pytest.importorskip("en_core_web_sm").load())


@pytest.fixture(params=["blank", "trained"])
def nlp(request):
    return request.getfixturevalue(request.param)


def annotations(doc):
    tokens = [[token.tag_, token.pos_, token.dep_, token.head.i] for token in doc]
    return [tokens, [str(tree) for tree in doc._.trees]]


def assert_whole(doc):
    words = [token for token in doc if not token.is_space]
    assert [leaf for tree in doc._.trees for leaf in tree.leaves()] == [word.text for word in words]
    read_back = [pair for tree in doc._.trees for pair in nltk.Tree.fromstring(str(tree)).pos()]
    assert [tag for _, tag in read_back] == [word.tag_ for word in words]
    assert all(token.pos_ and (token.tag_ == "_SP") == token.is_space for token in doc)
    if words:
        assert all(sum(token.head == token for token in sent) == 1 for sent in doc.sents)


def test_the_first_example(nlp):
    doc = nlp(TEXTS[0])
    assert doc[5].tag_ == "VB"
    assert str(doc._.trees[0]).startswith("(ROOT (S (NP (DT The) (NN horse)) (VP ")
    assert (doc[1].dep_, doc[1].head.text) == ("nsubjpass", "expected")
    assert next(iter(doc.noun_chunks)).text == "The horse"
    assert "nsubjpass" in displacy.render(doc, jupyter=False)
    matcher = DependencyMatcher(nlp.vocab)
    subject = {
        "LEFT_ID": "verb",
        "REL_OP": ">",
        "RIGHT_ID": "x",
        "RIGHT_ATTRS": {"DEP": "nsubjpass"},
    }
    matcher.add("passive", [[{"RIGHT_ID": "verb", "RIGHT_ATTRS": {"POS": "VERB"}}, subject]])
    assert [tokens for _, tokens in matcher(doc)] == [[3, 1]]


@pytest.mark.parametrize("text", ["", "   ", "\n\n"])
def test_no_words_no_trees(nlp, text):
    doc = nlp(text)
    assert doc._.trees == doc._.parse_failures == []


def test_whitespace_is_no_leaf(nlp):
    doc = nlp("It rained.\n\nWe  stayed in.")
    assert_whole(doc)
    assert len(doc._.trees) == 2
    assert [(t.dep_, t.head.is_space) for t in doc if t.is_space] == [("dep", False)] * 2


def test_quotes_and_brackets_stay_with_their_sentence(nlp):
    doc = nlp('He left. "Why?" she asked. (Nobody knew.)\n')
    assert [sent.text for sent in doc.sents] == [
        "He left.",
        '"Why?" she asked.',
        "(Nobody knew.)\n",
    ]


def test_one_word(nlp):
    doc = nlp("Hello")
    assert [tree.leaves() for tree in doc._.trees] == [["Hello"]]
    assert doc[:]._.labels == ("INTJ",)
    assert doc[:]._.parse_string == "(INTJ (UH Hello))"


@pytest.mark.parametrize("text", ["Call g(y) first :)", "Look in C:\\ or \\", "[{(", "\x00 \x1f a"])
def test_nltk_reads_one_leaf_a_token(nlp, text):
    assert_whole(nlp(text))


def test_given_tokens_stay(nlp):
    doc = nlp(Doc(nlp.vocab, words=["San Diego", "is", "warm"]))
    assert_whole(doc)
    assert len(doc) == 3


def test_a_doc_from_another_vocab(blank):
    assert annotations(blank(spacy.blank("en")(TEXTS[1]))) == annotations(blank(TEXTS[1]))


@pytest.mark.parametrize("odd", ["🙂", "https://example.org/a?b=1", "Москва", "XQZW", "zorblat"])
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_an_unknown_word_does_not_spoil_the_rest(blank, odd, case):
    doc = blank(f"{case('We saw')} {odd} {case('and they gave us the money.')}")
    assert [token.tag_ for token in doc[-7:]] == ["CC", "PRP", "VBD", "PRP", "DT", "NN", "."]


def test_five_thousand_words_with_no_full_stop(blank):
    doc = blank("the dog saw a cat and " * 834)
    assert_whole(doc)
    assert {reason for _, reason in doc._.parse_failures} == {"too_long"}


@settings(max_examples=60)
@given(
    st.lists(
        st.sampled_from([*" \n\t.?\"'()-,\\", "the ", "Dogs ", "ran", " of "])
        | st.characters(codec="utf-8")
    )
)
def test_any_text_gets_trees(blank, pieces):
    assert_whole(blank("".join(pieces)))


def test_annotations_survive_copies(nlp):
    docs = list(nlp.pipe(TEXTS))
    stored = DocBin().from_bytes(DocBin(docs=docs).to_bytes()).get_docs(spacy.blank("en").vocab)
    for copies in (
        stored,
        pickle.loads(pickle.dumps(docs)),
        map(nlp, TEXTS),
        nlp.pipe(TEXTS, n_process=2),
    ):
        assert list(map(annotations, copies)) == list(map(annotations, docs))


def test_labels_outlive_a_memory_zone():
    nlp = with_components(spacy.blank("en"))
    with nlp.memory_zone():
        inside = annotations(nlp(TEXTS[1]))
    assert annotations(nlp(TEXTS[1])) == inside


@pytest.mark.parametrize("morph", ["Number=Sing", "Tense=Past|VerbForm=Fin", ""])
def test_a_morph_that_a_memory_zone_first_made_can_be_written(morph):
    nlp, untouched = (with_components(spacy.blank("en")) for _ in range(2))
    with nlp.memory_zone():
        Doc(nlp.vocab, ["a"], morphs=[morph])
    text = "The dog ran to it."
    assert [t.morph.to_dict() for t in nlp(text)] == [t.morph.to_dict() for t in untouched(text)]


def test_phrases_have_the_characters_of_their_tokens(blank):
    docs = list(blank.pipe(["", "  Él  said\n\n“go 😀 home”. ", *TEXTS]))
    phrases = [phrase for doc in docs for phrase in doc.spans["constituents"]]
    assert len({(phrase.start, phrase.end) for phrase in phrases}) > 5
    for phrase in phrases:
        tokens = phrase.doc[phrase.start : phrase.end]
        assert (phrase.start_char, phrase.end_char) == (tokens.start_char, tokens.end_char)


@pytest.mark.parametrize("load", ["spacy.load('saved')", "pickle.load(open('pickled', 'rb'))"])
def test_a_new_process_gives_the_same(blank, tmp_path, load):
    expected = annotations(blank(TEXTS[1]))
    blank.to_disk(tmp_path / "saved")
    (tmp_path / "pickled").write_bytes(pickle.dumps(blank))
    program = (
        f"import json, pickle, spacy; doc = {load}({TEXTS[1]!r}); print(json.dumps("
        "[[[t.tag_, t.pos_, t.dep_, t.head.i] for t in doc], list(map(str, doc._.trees))]))"
    )
    assert (
        json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
        == expected
    )


def test_entities_and_lemmas_work_also_after_fit(tmp_path):
    nlp = with_components(pytest.importorskip("en_core_web_sm").load())
    tree = "(S (NP (NNS Mice)) (VP (VBD visited) (NP (NNP Paris))) (. .))\n"
    (tmp_path / "corpus").write_text(tree * 12)
    for _ in ("bundled", "fitted"):
        doc = nlp("Two mice visited Paris.")
        assert doc.ents[-1].text == "Paris"
        assert [token.lemma_ for token in doc[1:3]] == ["mouse", "visit"]
        assert_whole(doc)
        spacy_hmm.fit(nlp, spacy_hmm.read_corpus(tmp_path / "corpus", nlp))
