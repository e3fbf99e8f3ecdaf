"""What the benchmarks share: corpora, timing, the reference peer, and printing."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import spacy
from spacy.language import Language
from spacy.tokens import Doc

from examples.english.corpora import masc_gum as masc_gum
from spacy_hmm.corpora import Sentence, read_sentences

Result = TypeVar("Result")
SMALL_MODEL = "en_core_web_sm"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = [
        [f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}")
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)


def cpu_time(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def peak_memory(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def read_split(data: Path, corpus: str, split: str) -> list[Sentence]:
    return list(read_sentences(data / corpus / f"{split}.conllu.gz"))


def pipeline(*names: str, **configs: dict[str, Any]) -> Language:
    """Return English with these components, and then any others that have settings."""
    nlp = spacy.blank("en")
    for name in dict.fromkeys([*names, *configs]):
        nlp.add_pipe(name, config=configs.get(name, {}))
    return nlp


def warmed(nlp: Language) -> Language:
    nlp("Load the models, and compile the kernels.")
    return nlp


def make_docs(nlp: Language, sentences: Sequence[Sentence], per_doc: int = 10) -> list[Doc]:
    """Return tokenised Docs of `per_doc` sentences, with their boundaries set."""
    docs = []
    for first in range(0, len(sentences), per_doc):
        group = sentences[first : first + per_doc]
        words = [word for sentence in group for word in sentence.words]
        starts = [i == 0 for sentence in group for i in range(len(sentence.words))]
        docs.append(Doc(nlp.vocab, words=words, sent_starts=starts))
    return docs


def words_per_second(nlp: Language, sentences: Sequence[Sentence]) -> float:
    """Time one pass of `nlp.pipe` over fresh Docs. Warm the pipeline up first."""
    docs = make_docs(nlp, sentences)
    seconds, words = cpu_time(lambda: sum(len(doc) for doc in nlp.pipe(docs)))
    return words / seconds


@cache
def default_tagger() -> Language:
    """Return the peer for speed: spaCy's default `tagger`, which is as fast untrained."""
    nlp = pipeline("tagger")
    tagger = nlp.get_pipe("tagger")
    for number in range(50):
        tagger.add_label(f"T{number}")
    nlp.initialize()
    return warmed(nlp)


def small_model(exclude: Sequence[str] = ("ner", "lemmatizer")) -> Language | None:
    """Return en_core_web_sm, or say that it is not installed."""
    if spacy.util.is_package(SMALL_MODEL):
        return spacy.load(SMALL_MODEL, exclude=exclude)
    print(f"\nSkipped what needs {SMALL_MODEL}. Run `python -m spacy download {SMALL_MODEL}`.")
    return None
