"""A model file with a valid checksum and one wrong array is refused, or runs. It never crashes."""

import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import spacy
import srsly

import spacy_hmm
from spacy_hmm.errors import ModelError, SpacyHmmError
from spacy_hmm.storage import pack_model, unpack_model
from tests.parsing.latent.toy_treebank import toy_trees

TEXT = "the big dog sees ducks with the Zorp . fish like men"


def fitted(kind, folder, **config):
    nlp = spacy.blank("xx")
    nlp.add_pipe(kind, config=config)
    (folder / "trees.mrg").write_text("\n".join(map(str, toy_trees(60))))
    spacy_hmm.fit(nlp, spacy_hmm.read_corpus(folder / "trees.mrg", nlp))
    return nlp


def stored(case, folder):
    with tarfile.open(Path(__file__).parent / "stored" / "first_release.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return spacy.load(folder / case / "pipeline")


# Each gives a pipeline whose last component has the model.
KINDS = {
    "hmm": partial(fitted, "hmm_tagger"),
    "hmm, confidence": partial(fitted, "hmm_tagger", confidence=True),
    "hmm, exact": partial(fitted, "hmm_tagger", smoothing="add_k", ngram=2, confidence=True),
    "crf": partial(fitted, "crf_tagger", confidence=True),
    "brill": partial(fitted, "brill_tagger"),
    "constraint": partial(fitted, "constraint_tagger"),
    "pcfg": partial(fitted, "pcfg_parser"),
    "span": partial(stored, "span"),
}


def arrays_in(value):
    """Yield the dict or list that holds each array, and its key there."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, np.ndarray):
            yield value, key
        elif isinstance(item, dict | list):
            yield from arrays_in(item)


def damage(array, random):
    """Yield wrong arrays, each with whether no loader may take it."""
    is_float = array.dtype.kind == "f"
    yield array.astype(np.int16 if is_float else np.float64), True
    yield array[None], True
    if not array.size:
        return
    for axis, length in enumerate(array.shape):
        yield array.take(range(length // 2), axis), False
    if is_float:
        extremes = [np.nan, np.inf, np.finfo(array.dtype).max, -1]
    elif array.dtype.kind == "b":
        extremes = [True, False]
    else:
        limits = np.iinfo(array.dtype)
        extremes = [min(2_000_000_000, limits.max), max(-2_000_000_000, limits.min)]
    for extreme in extremes:
        changed = array.copy()
        changed.flat[random.integers(array.size)] = extreme
        yield changed, bool(np.isnan(extreme))
    yield np.zeros_like(array), False
    yield random.permutation(array.ravel()).reshape(array.shape), False


def try_damaged(nlp, seed):
    kind, pipe = nlp.get_pipe_meta(nlp.pipe_names[-1]).factory, nlp.pipeline[-1][1]
    data, random = pipe.to_bytes(), np.random.default_rng(seed)
    payload, version = unpack_model(data, kind, "file"), srsly.msgpack_loads(data)["version"]
    places = list(arrays_in(payload))
    assert places
    for holder, key in places:
        array = holder[key]
        for holder[key], is_never_valid in damage(array, random):
            try:
                pipe.from_bytes(pack_model(kind, payload, version=version))
            except ModelError:
                continue
            assert not is_never_valid, f"{key} loaded as {holder[key]!r}"
            try:
                doc = nlp(TEXT)
                assert all(token.tag_ or "parser" in kind for token in doc)
                if "tagger" in kind and getattr(pipe, "confidence", False):
                    assert all(0 <= token._.tag_confidence < 1.001 for token in doc), key
            except SpacyHmmError as error:
                assert "probability 0" in str(error)
        holder[key] = array


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", KINDS)
def test_each_array_halved_overflowed_and_retyped(name, tmp_path):
    try_damaged(KINDS[name](tmp_path), seed=0)


def find_lexicon(value):
    if "unit" in value:
        return value
    tables = (item for item in value.values() if isinstance(item, dict))
    return next(filter(None, map(find_lexicon, tables)), None)


@pytest.mark.parametrize("value", [0.0, 1e-60])
@pytest.mark.parametrize(
    ("kind", "config", "key"),
    [
        ("crf_tagger", {}, "unit"),
        ("crf_tagger", {}, "counts"),
        ("hmm_tagger", {}, "unit"),
        ("hmm_tagger", {}, "counts"),
        ("hmm_tagger", {"ngram": 1}, "unit"),
        ("hmm_tagger", {"unknown": "hapax"}, "unknown"),
    ],
)
def test_a_lexicon_that_gives_a_word_no_probability_is_refused(kind, config, key, value, tmp_path):
    pipe = fitted(kind, tmp_path, **config).get_pipe(kind)
    payload = unpack_model(pipe.to_bytes(), kind, "file")
    lexicon = find_lexicon(payload)
    if key == "unit":
        lexicon[key] = value
    else:
        lexicon[key][2] = np.append(value, lexicon[key][2][1:])
    with pytest.raises(ModelError, match=r"damaged \(a word's (count|probability) is 0"):
        pipe.from_bytes(pack_model(kind, payload, version=pipe.format_version))


def test_a_reestimated_model_of_tables_loads_with_its_unit_of_zero():
    hmm = spacy_hmm.Hmm.from_tables({"A": 1}, {"A": {"A": 1}}, {"A": {"a": 0.5, "b": 0.5}})
    hmm.reestimate([["a", "a", "b"]], 2)
    payload = hmm.to_payload()
    assert payload["lexicon"]["unit"] == 0
    assert spacy_hmm.Hmm.from_payload(payload).logprob(["a"]) == hmm.logprob(["a"])
