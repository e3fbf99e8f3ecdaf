"""Parse the training text of EWT and the extra MASC with the teacher, into `silver.ptb`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import spacy
from benepar.parse_chart import ChartParser
from spacy.util import minibatch

from examples.english import teacher
from examples.english.corpora import tagged_sentences, to_convention
from examples.english.held_out import HeldOut, letters
from examples.english.train_teacher import checkpoint_path
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.files import atomic_write
from spacy_hmm.trees.spans import tree_from_spans, tree_spans
from spacy_hmm.trees.tree import Tree

MAX_WORDS = 80
MAX_CHARS = 500  # No more subwords than the encoder has positions.
SENTENCES_A_BATCH = 4000
# A phrase whose end is in doubt is under even odds at each candidate end, and so is lost,
# which leaves a malformed tree. This much added to every phrase's score brings most back.
PHRASE_BONUS = 1.0


def ewt_sentences(data: Path) -> list[Sentence]:
    return [s for s in tagged_sentences(data, "train") if s.origin.startswith(str(data / "ewt"))]


def extra_masc_sentences(data: Path) -> Iterator[Sentence]:
    """Yield spaCy's tokens, without the corpus's automatic tags."""
    tokenizer = spacy.blank("en").tokenizer
    for sentence in read_sentences(data / "masc" / "extra.tagged.txt.gz"):
        words = []
        for word in sentence.words:
            is_clitic = word[0] in "'’" or word.lower() in ("n't", "n’t")
            words += [word] if is_clitic else [t.text for t in tokenizer(word) if not t.is_space]
        yield Sentence(words)


def choose_sentences(data: Path) -> list[Sentence]:
    """Return each sentence once, EWT's first, without any text of a dev or test split."""
    held_out = HeldOut.from_corpora(data)
    chosen: dict[str, Sentence] = {}
    for sentence in [*ewt_sentences(data), *extra_masc_sentences(data)]:
        words = sentence.words
        if 0 < len(words) <= MAX_WORDS and len("".join(words)) <= MAX_CHARS:
            chosen.setdefault(letters(words), sentence)
    return [sentence for sentence in chosen.values() if not held_out.overlaps(sentence.words)]


def finish(sentence: Sentence, tree: Tree) -> Tree | None:
    """Keep gold tags where there are any, and put the teacher's in the bundled convention."""
    if sentence.tags is None:
        return to_convention(Sentence.from_tree(tree)).tree
    spans = [(a, b, "NML" if label == "NX" else label) for a, b, label in tree_spans(tree)]
    return tree_from_spans(sentence.words, sentence.tags, spans)


def train(data: Path, work: Path, output: Path) -> None:
    """Write the model-labelled trees under `work`, one a line. `output` is left alone."""
    sentences = choose_sentences(data)
    parser = ChartParser.from_trained(checkpoint_path(work))
    parser.f_label[-1].bias.data += PHRASE_BONUS
    done = 0
    with atomic_write(work / "silver.ptb") as stream:
        for batch in minibatch(sentences, SENTENCES_A_BATCH):
            trees = teacher.parse(parser, [sentence.words for sentence in batch])
            for sentence, tree in zip(batch, trees, strict=True):
                stream.write(f"{finish(sentence, tree)}\n".encode())
            done += len(batch)
            print(f"label: {done:,} of {len(sentences):,} sentences", flush=True)
