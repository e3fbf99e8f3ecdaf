"""hmm_tagger: accuracy, speed and scaling."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import spacy
from nltk.tag import TnT

import spacy_hmm
from benchmarks.common import (
    cpu_time,
    default_tagger,
    make_docs,
    peak_memory,
    pipeline,
    print_table,
    read_split,
    words_per_second,
)
from spacy_hmm import Hmm
from spacy_hmm.corpora import Sentence

ROUNDS = 5
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "ngram=2": {"ngram": 2},
    'unknown="hapax"': {"unknown": "hapax"},
    'ngram=1, unknown="noun"': {"ngram": 1, "unknown": "noun"},
}

Tagged = list[list[tuple[str, str]]]


def run(data: Path) -> None:
    train, test = (read_split(data, "ewt", split) for split in ("train", "test"))
    Hmm.fit(tagged(test[:100])).tag(["Compile", "the", "kernels"])
    accuracy("EWT", tagged(train), tagged(test))
    accuracy("Czech CLTT", *(tagged(read_split(data, "czech-cltt", s)) for s in ("train", "test")))
    speed(data, test)
    scaling(tagged(train))


def tagged(sentences: Sequence[Sentence]) -> Tagged:
    return [sentence.tagged() for sentence in sentences]


def accuracy(corpus: str, train: Tagged, test: Tagged) -> None:
    known = {word for sentence in train for word, _ in sentence}
    words = [[word for word, _ in sentence] for sentence in test]
    gold = [pair for sentence in test for pair in sentence]

    def scores(predicted: list[list[str]]) -> tuple[float, float]:
        tags = [tag for sentence in predicted for tag in sentence]
        right = [tag == wanted for tag, (_, wanted) in zip(tags, gold, strict=True)]
        unknown = [ok for ok, (word, _) in zip(right, gold, strict=True) if word not in known]
        return 100 * sum(right) / len(right), 100 * sum(unknown) / len(unknown)

    rows = []
    for name, settings in VARIANTS.items():
        seconds, hmm = cpu_time(partial(Hmm.fit, train, **settings))
        rows.append([f"Hmm, {name}", *scores(hmm.tag_many(words)), seconds])
    tnt = TnT()
    seconds, _ = cpu_time(lambda: tnt.train(train))
    rows.append(["NLTK TnT", *scores([[tag for _, tag in tnt.tag(s)] for s in words]), seconds])
    print_table(f"HMM on {corpus}", ["Tagger", "Accuracy", "Unknown words", "Training s"], rows)


def speed(data: Path, test: list[Sentence]) -> None:
    """A first pass is over words that the component has not met since it was loaded."""
    nlp = pipeline("hmm_tagger")
    examples = spacy_hmm.read_corpus(data / "ewt" / "train.conllu.gz", nlp)
    fitting, _ = cpu_time(partial(spacy_hmm.fit, nlp, examples))
    saved = nlp.get_pipe("hmm_tagger").to_bytes()
    passes = []
    for _ in range(ROUNDS):
        nlp.replace_pipe("hmm_tagger", "hmm_tagger").from_bytes(saved)
        nlp("Warm it up.")
        passes.append([words_per_second(nlp, test), words_per_second(nlp, test)])
    peer = max(words_per_second(default_tagger(), test) for _ in range(2))
    rows = [
        [f"hmm_tagger, {name} pass", round(median(rates)), median(rates) / peer]
        for name, rates in zip(("first", "second"), zip(*passes, strict=True), strict=True)
    ]
    print_table(
        f"HMM speed through pipe, on EWT test (spacy_hmm.fit took {fitting:.2f} s)",
        ["Tagger", "Words/s", "Times spaCy's"],
        [*rows, ["spaCy's default tagger", round(peer), 1.0]],
    )


def scaling(train: Tagged) -> None:
    tenth = train[::10]
    nlp = spacy.blank("en")

    def tagging(sentences: Tagged) -> Callable[[], Any]:
        docs = make_docs(nlp, [Sentence([word for word, _ in pairs]) for pairs in sentences])
        tagger = nlp.create_pipe("hmm_tagger")
        tagger(nlp("Load the model."))
        return lambda: sum(1 for _ in tagger.pipe(docs))

    rows = []
    for name, prepare in (("Training", lambda part: partial(Hmm.fit, part)), ("Tagging", tagging)):
        small, large = (cpu_time(prepare(part))[0] for part in (tenth, train))
        less, more = (peak_memory(prepare(part)) for part in (tenth, train))
        rows.append([name, large / small, more / less])
    print_table("HMM on ten times the text", ["Step", "Time ratio", "Peak memory ratio"], rows)
