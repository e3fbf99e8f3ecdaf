"""crf_tagger: accuracy, training time and speed, against CRFsuite and the HMM."""

import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import Any

import spacy
from spacy.language import Language

import spacy_hmm
from benchmarks.common import (
    cpu_time,
    default_tagger,
    make_docs,
    print_table,
    read_split,
    words_per_second,
)
from spacy_hmm.corpora import Sentence

ROUNDS = 5
CRFSUITE_SETTINGS = {"c1": 0.1, "c2": 0.1, "max_iterations": 50}


def run(data: Path) -> None:
    warnings.filterwarnings("ignore", ".*passed over, as no plain text")
    test = read_split(data, "ewt", "test")
    train(data, "ewt", "crf_tagger", split="dev", epochs=1)  # Compiles the kernels.
    variants: dict[str, tuple[str, dict[str, Any]]] = {
        "hmm_tagger": ("hmm_tagger", {}),
        "crf_tagger": ("crf_tagger", {}),
        'normalization="local"': ("crf_tagger", {"normalization": "local"}),
        "raw_text": ("crf_tagger", {"raw_text": str(data / "raw")}),
    }
    rows = []
    for name, (factory, settings) in variants.items():
        seconds, nlp = train(data, "ewt", factory, **settings)
        rows.append([name, accuracy(nlp, test), seconds, speed(nlp, test)])
    rows += crfsuite(read_split(data, "ewt", "train"), test)
    header = ["Tagger", "Accuracy", "Training s", "Times spaCy's speed"]
    print_table("CRF on EWT", header, rows)

    rows = []
    for corpus, attr in (("portuguese-bosque", "pos"), ("czech-cltt", "tag")):
        test = read_split(data, corpus, "test")
        for factory in ("hmm_tagger", "crf_tagger"):
            seconds, nlp = train(data, corpus, factory, attr=attr)
            rows.append([corpus, factory, accuracy(nlp, test, attr), seconds, speed(nlp, test)])
    print_table("CRF on other languages", ["Corpus", *header], rows)


def train(
    data: Path, corpus: str, factory: str, split: str = "train", **settings: Any
) -> tuple[float, Language]:
    nlp = spacy.blank("en" if corpus == "ewt" else "xx")
    nlp.add_pipe(factory, config={"pretrained": None, **settings})
    examples = list(spacy_hmm.read_corpus(data / corpus / f"{split}.conllu.gz", nlp))
    return cpu_time(partial(spacy_hmm.fit, nlp, examples))[0], nlp


def accuracy(nlp: Language, test: Sequence[Sentence], attr: str = "tag") -> float:
    found = [getattr(token, f"{attr}_") for doc in nlp.pipe(make_docs(nlp, test)) for token in doc]
    return percent_right(found, [tag for s in test for tag in (s.pos if attr == "pos" else s.tags)])


def percent_right(found: Sequence[str], gold: Sequence[str]) -> float:
    return 100 * sum(tag == wanted for tag, wanted in zip(found, gold, strict=True)) / len(gold)


def speed(nlp: Language, test: Sequence[Sentence]) -> float:
    """Time first passes: over words that the component has not met since it was loaded."""
    name, tagger = nlp.pipeline[0]
    saved, settings = tagger.to_bytes(), dict(nlp.get_pipe_config(name))
    del settings["factory"]

    def first_pass() -> float:
        nlp.replace_pipe(name, name, config=settings).from_bytes(saved)
        nlp("Warm it up.")
        return words_per_second(nlp, test)

    return times_spacy(first_pass, test)


def times_spacy(measure: Callable[[], float], test: Sequence[Sentence]) -> float:
    peer = max(words_per_second(default_tagger(), test[:500]) for _ in range(2))
    return median(measure() for _ in range(ROUNDS)) / peer


def crfsuite(train: Sequence[Sentence], test: Sequence[Sentence]) -> list[list[Any]]:
    """Train by L-BFGS, and time tagging with the features made in Python."""
    if not find_spec("pycrfsuite"):
        print("\nSkipped CRFsuite. Install the bench extra.")
        return []
    import pycrfsuite

    def learn(path: str) -> None:
        trainer = pycrfsuite.Trainer(params=CRFSUITE_SETTINGS, algorithm="lbfgs", verbose=False)
        for sentence in train:
            trainer.append(features(sentence.words), sentence.tags)
        trainer.train(path)

    def tag() -> list[str]:
        return [tag for sentence in test for tag in tagger.tag(features(sentence.words))]

    tagger, gold = pycrfsuite.Tagger(), [tag for sentence in test for tag in sentence.tags]
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = cpu_time(partial(learn, f"{folder}/model"))
        with tagger.open(f"{folder}/model"):
            ratio = times_spacy(lambda: len(gold) / cpu_time(tag)[0], test)
            return [["CRFsuite", percent_right(tag(), gold), seconds, ratio]]


def features(words: Sequence[str]) -> list[list[str]]:
    lower = ["<s>", "<s>", *(word.lower() for word in words), "</s>", "</s>"]
    shapes = ["", "", *map(shape, words), "", ""]
    return [
        [
            "bias",
            f"form={word}",
            *(f"word{d}={lower[i + d]}" for d in range(-2, 3)),
            *(f"shape{d}={shapes[i + d]}" for d in range(-1, 2)),
            *(f"suffix{n}={lower[i][-n:]}" for n in range(1, 5)),
            *(f"prefix{n}={lower[i][:n]}" for n in range(1, 4)),
            *(f"ending{d}={lower[i + d][-3:]}" for d in (-1, 1)),
            *(f"pair{d}={lower[i + d]} {lower[i]}" for d in (-1, 1)),
        ]
        for i, word in enumerate(words, 2)
    ]


def shape(word: str) -> str:
    kinds = (
        "X" if c.isupper() else "x" if c.isalpha() else "d" if c.isdigit() else c for c in word
    )
    return "".join(kind for kind, _ in groupby(kinds))
