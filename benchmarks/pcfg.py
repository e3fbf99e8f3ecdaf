"""pcfg_parser: accuracy, speed, training time and memory."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nltk.tag import PerceptronTagger
from spacy.language import Language
from spacy.training import Example

import spacy_hmm
from benchmarks.common import cpu_time, default_tagger, make_docs, masc_gum, pipeline, print_table
from benchmarks.pipelines import FOUR, f1
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.pipeline.corpus import sentence_to_doc

SETTINGS: dict[str, dict[str, int]] = {
    "plain": {"split_rounds": 0},
    "default": {},
    "no classifier": {"classifier": False},
    "most accurate": {"n_grammars": 12},
}

# Long sentences of ordinary words, of unknown ones, and of one word with many tags.
_MEMORY_SCRIPT = """
import spacy, sys
from spacy.tokens import Doc
nlp = spacy.blank("en")
nlp.add_pipe("pcfg_parser", config={"max_length": int(sys.argv[1])})
for text in ("the man saw a dog with the old friends of his and", "zorp Blick fnarring", "that"):
    for n in (int(sys.argv[1]), 1000):
        words = (text.split() * n)[:n]
        nlp(Doc(nlp.vocab, words=words, sent_starts=[i == 0 for i in range(n)]))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def run(data: Path) -> None:
    print_table(
        "Trained on MASC+GUM train; its test split, from words alone, on one core",
        ["Settings", "F1", "Partial trees", "Words a second", "Times spaCy's tagger",
         "Training, CPU s", "Times NLTK's perceptron"],
        trained_rows(data),
    )  # fmt: skip
    print_table(
        "Bundled model, F1 on the corpora's own trees",
        ["Corpus", "pcfg_parser alone", "All four components"],
        bundled_rows(data),
    )
    print_table("Bundled model, peak memory of the process", ["max_length", "MB"], memory_rows())


def trained_rows(data: Path) -> Iterator[list[Any]]:
    train, test = masc_gum(data, "train"), masc_gum(data, "test")
    n_words = sum(len(sentence.words) for sentence in test)
    tagged = [list(sentence.tagged()) for sentence in read_sentences(data / "ewt/train.conllu.gz")]
    peer_training, _ = cpu_time(lambda: PerceptronTagger(load=False).train(tagged))
    _trained({"split_rounds": 1, "n_grammars": 1}, train[:20])[1]("Compile the kernels.")
    for name, settings in SETTINGS.items():
        training, nlp = _trained(settings, train)
        nlp("Warm it up.")
        peer_seconds = min(_timed(default_tagger(), test)[0] for _ in range(2))
        seconds, docs = _timed(nlp, test)
        failures = sum(len(doc._.parse_failures) for doc in docs)
        speeds = round(n_words / seconds), peer_seconds / seconds
        yield [name, f1(test, docs), failures, *speeds, round(training), training / peer_training]


def bundled_rows(data: Path) -> Iterator[list[Any]]:
    pipelines = pipeline("pcfg_parser"), pipeline(*FOUR)
    corpora = {
        "MASC dev": list(read_sentences(data / "masc/dev")),
        "GUM dev": list(read_sentences(data / "gum/dev.ptb.gz")),
        "CRAFT dev": list(read_sentences(data / "craft/dev.ptb.gz")),
        "MASC+GUM test": masc_gum(data, "test"),
    }
    for name, sentences in corpora.items():
        yield [name, *(f1(sentences, _timed(nlp, sentences)[1]) for nlp in pipelines)]


def memory_rows() -> Iterator[list[Any]]:
    for max_length in (200, 300):
        command = [sys.executable, "-c", _MEMORY_SCRIPT, str(max_length)]
        kilobytes = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        yield [max_length, int(kilobytes) // 1024]


def _trained(settings: dict[str, int], sentences: Sequence[Sentence]) -> tuple[float, Language]:
    nlp = pipeline(pcfg_parser={"pretrained": None, **settings})
    docs = [sentence_to_doc(sentence, nlp.vocab) for sentence in sentences]
    examples = [Example(doc, doc) for doc in docs]
    return cpu_time(lambda: spacy_hmm.fit(nlp, examples))[0], nlp


def _timed(nlp: Language, sentences: Sequence[Sentence]) -> tuple[float, list[Any]]:
    docs = make_docs(nlp, sentences)
    return cpu_time(lambda: list(nlp.pipe(docs)))
