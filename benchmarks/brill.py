"""Accuracy, speed and scaling of `brill_tagger` on EWT, beside NLTK's Brill tagger."""

import gc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language
from spacy.training import Example

import spacy_hmm
from benchmarks.common import (
    cpu_time,
    default_tagger,
    make_docs,
    peak_memory,
    pipeline,
    print_table,
    words_per_second,
)
from spacy_hmm.corpora import Sentence, read_sentences

ALONE = ("brill_tagger",)
AFTER_HMM = ("hmm_tagger", "brill_tagger")
REPEATS = 3


def run(data: Path) -> None:
    train, test = (
        list(read_sentences(data / "ewt" / f"{split}.conllu.gz")) for split in ("train", "test")
    )
    examples = spacy_hmm.read_corpus(data / "ewt" / "train.conllu.gz", spacy.blank("en"))
    fit(AFTER_HMM, examples[:200])("Compile the kernels.")
    gc.freeze()  # Or every collection walks the corpus.

    pipelines = {}
    results = {}
    for label, names, config in (
        ("Brill alone", ALONE, {}),
        ('Brill alone, templates="brill"', ALONE, {"templates": "brill"}),
        ("HMM", AFTER_HMM[:1], {}),
        ("HMM then Brill", AFTER_HMM, {}),
    ):
        seconds, nlp = cpu_time(lambda: fit(names, examples, config))  # noqa: B023
        pipelines[label] = nlp
        tags = [token.tag_ for doc in nlp.pipe(make_docs(nlp, test)) for token in doc]
        n_rules = len(nlp.get_pipe("brill_tagger").rules) if "Brill" in label else 0
        results[label] = (*accuracy(tags, train, test), n_rules, seconds)
    results["NLTK Brill, brill24"] = nltk_brill(train, test)
    slowest = results["NLTK Brill, brill24"][-1]
    print_table(
        "Brill: trained on EWT train, scored on its test split",
        ["Tagger", "Accuracy", "Unknown words", "Rules", "Training, s", "Times NLTK's speed"],
        [(label, *row, slowest / row[-1]) for label, row in results.items()],
    )
    print_table(
        "Brill: speed through pipe, in times that of spaCy's default tagger",
        ["Tagger", "First pass", "Second pass"],
        [(label, *speed(pipelines[label], test)) for label in ("Brill alone", "HMM then Brill")],
    )
    print_scaling(examples, pipelines["HMM then Brill"], test)


def fit(names: Sequence[str], examples: Sequence[Example], config: Any = None) -> Language:
    nlp = pipeline(**dict.fromkeys(names, config or {}))
    spacy_hmm.fit(nlp, examples)
    return nlp


def accuracy(
    tags: Sequence[str], train: Sequence[Sentence], test: Sequence[Sentence]
) -> tuple[float, float]:
    known = {word for sentence in train for word in sentence.words}
    gold = [pair for sentence in test for pair in sentence.tagged()]
    marks = [(tag == right, word in known) for tag, (word, right) in zip(tags, gold, strict=True)]
    unknown = [is_right for is_right, is_known in marks if not is_known]
    return 100 * sum(mark for mark, _ in marks) / len(marks), 100 * sum(unknown) / len(unknown)


def nltk_brill(train: Sequence[Sentence], test: Sequence[Sentence]) -> tuple[Any, ...]:
    from nltk.tag import AffixTagger, BrillTaggerTrainer, DefaultTagger, UnigramTagger
    from nltk.tag.brill import brill24

    def train_it() -> Any:
        first = UnigramTagger(tagged, backoff=AffixTagger(tagged, backoff=DefaultTagger("NN")))
        return BrillTaggerTrainer(first, brill24()).train(tagged, max_rules=500)

    tagged = [list(sentence.tagged()) for sentence in train]
    seconds, tagger = cpu_time(train_it)
    tags = [tag for sentence in test for _, tag in tagger.tag(sentence.words)]
    return (*accuracy(tags, train, test), len(tagger.rules()), seconds)


def speed(trained: Language, test: Sequence[Sentence]) -> list[float]:
    """Time a newly loaded pipeline, which has met none of the words, and then time it again."""
    saved, passes = trained.to_bytes(), []
    for _ in range(REPEATS):
        nlp = spacy.util.load_model_from_config(trained.config).from_bytes(saved)
        nlp("Warm it up.")
        passes.append([words_per_second(nlp, test), words_per_second(nlp, test)])
    peer = max(words_per_second(default_tagger(), test) for _ in range(2))
    return [max(speeds) / peer for speeds in zip(*passes, strict=True)]


def print_scaling(examples: Sequence[Example], nlp: Language, test: Sequence[Sentence]) -> None:
    def tagging(copies: int) -> Callable[[], Any]:
        [doc] = make_docs(nlp, [*test] * copies, per_doc=len(test) * copies)
        return lambda: nlp(doc)

    tenth = examples[: len(examples) // 10]
    cases = {
        "Training Brill alone": (lambda: fit(ALONE, tenth), lambda: fit(ALONE, examples)),
        "Tagging one Doc, HMM then Brill": (tagging(1), tagging(10)),
    }
    rows = []
    for label, works in cases.items():
        small, large = (min(cpu_time(work)[0] for _ in range(2)) for work in works)
        low, high = map(peak_memory, works)
        rows.append((label, large / small, high / low))
    print_table("Brill: ten times the text", ["Work", "Times the time", "Times the memory"], rows)
