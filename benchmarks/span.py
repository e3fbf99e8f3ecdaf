"""The span parser: accuracy and speed of the bundled model, and of span.cfg on MASC+GUM.

Training takes about a quarter of an hour, so it runs only with SPAN_TRAIN=1. The benepar
teacher is timed if BENEPAR_MODEL names its checkpoint.
"""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import spacy
from spacy.cli.train import train
from spacy.language import Language
from spacy.tokens import Doc

from benchmarks.common import (
    cpu_time,
    default_tagger,
    masc_gum,
    pipeline,
    print_table,
    warmed,
    words_per_second,
)
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.evaluation.brackets import score_trees

CONFIG = Path(__file__).parents[1] / "examples" / "configs" / "span.cfg"


def accuracy(nlp: Language, sentences: Sequence[Sentence]) -> list[float]:
    """Return bracket precision, recall and F1 in percent, from the gold tokens alone."""
    docs = (
        Doc(nlp.vocab, words=s.words, sent_starts=[i == 0 for i in range(len(s.words))])
        for s in sentences
    )
    scores = score_trees([s.tree for s in sentences], [doc._.trees[0] for doc in nlp.pipe(docs)])
    return [100 * scores.precision, 100 * scores.recall, 100 * scores.f1]


def train_on_masc_gum(data: Path) -> Language:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for split in ("train", "dev"):
            shutil.copytree(data / "masc" / split, folder / split)
            shutil.copy(data / "gum" / f"{split}.ptb.gz", folder / split)
        paths = {f"paths.{split}": str(folder / split) for split in ("train", "dev")}
        train(CONFIG, folder / "output", overrides=paths)
        return spacy.load(folder / "output" / "model-best")


def run(data: Path) -> None:
    test = masc_gum(data, "test")
    bundled = warmed(pipeline("span_parser"))
    speeds = {
        "span_parser, bundled": words_per_second(bundled, test),
        "spaCy's default tagger": words_per_second(default_tagger(), test),
    }
    if teacher := os.environ.get("BENEPAR_MODEL"):
        speeds["benepar teacher"] = words_per_second(
            warmed(pipeline(benepar_parser={"model": teacher})), test
        )
    ours = speeds["span_parser, bundled"]
    print_table(
        "Speed through pipe, first pass over MASC+GUM test",
        ["system", "words a second", "span_parser is times as fast"],
        [[name, round(speed), ours / speed] for name, speed in speeds.items()],
    )

    corpora = {
        "MASC+GUM test": test,
        "MASC test": list(read_sentences(data / "masc" / "test")),
        "GUM test": list(read_sentences(data / "gum" / "test.ptb.gz")),
        "CRAFT dev": list(read_sentences(data / "craft" / "dev.ptb.gz")),
    }
    rows = [["bundled", name, *accuracy(bundled, corpus)] for name, corpus in corpora.items()]
    tagged = pipeline("hmm_tagger", "brill_tagger", "span_parser")
    rows.append(["bundled, after the taggers", "MASC+GUM test", *accuracy(tagged, test)])
    if os.environ.get("SPAN_TRAIN") == "1":
        seconds, trained = cpu_time(lambda: train_on_masc_gum(data))
        name = f"span.cfg, {seconds / 60:.0f} CPU minutes"
        rows.append([name, "MASC+GUM test", *accuracy(trained, test)])
    print_table("Brackets", ["model", "corpus", "precision", "recall", "F1"], rows)
