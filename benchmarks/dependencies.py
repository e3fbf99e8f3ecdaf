"""head_dependencies: accuracy on gold trees, agreement with en_core_web_sm, and speed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc

from benchmarks.common import (
    cpu_time,
    make_docs,
    masc_gum,
    pipeline,
    print_table,
    small_model,
    words_per_second,
)
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.pipeline.corpus import sentence_to_doc
from spacy_hmm.trees.heads.rules import HeadRules
from spacy_hmm.trees.tree import Tree

ANNOTATORS = ("hmm_tagger", "brill_tagger", "pcfg_parser")


def run(data: Path) -> None:
    sentences = masc_gum(data, "test")
    print_table(
        "One sentence of many pieces", ["Words", "Microseconds a word"], _scaling(sentences)
    )
    craft = _paired(data / "craft/dev.ptb.gz", data / "craft/dev.conllx.gz")
    gum = _paired(data / "gum/dev.ptb.gz", data / "gum/dev.conllu.gz")
    print_table(
        "Dependencies from the corpus's own trees, all tokens",
        ["Corpus", "Rules", "Sentences", "UAS", "LAS"],
        [
            ["CRAFT dev", "english", len(craft), *_accuracy(craft, "english", parataxis="appos")],
            ["GUM dev", "english_ud", len(gum), *_accuracy(gum, "english_ud")],
        ],
    )
    if (peer := small_model()) is None:
        return
    print_table(
        "Speed through pipe, first pass over MASC+GUM test's trees, Docs of ten sentences",
        ["Component", "Words a second", "Times en_core_web_sm"],
        _speed(sentences, peer),
    )
    print_table(
        "Agreement with en_core_web_sm on MASC+GUM test, given its words and sentences",
        ["Trees and tags", "Heads", "Heads and labels", "Heads, no punctuation", "Noun chunks F1"],
        _agreement(sentences, peer),
    )


def _paired(trees: Path, dependencies: Path) -> list[Sentence]:
    """Match the two files' sentences by their words."""
    by_words = defaultdict(list)
    for sentence in read_sentences(dependencies):
        by_words[tuple(sentence.words)].append(sentence)
    return [
        replace(by_words[tuple(sentence.words)].pop(0), tree=sentence.tree)
        for sentence in read_sentences(trees)
    ]


def _accuracy(sentences: Sequence[Sentence], name: str, **merged: str) -> tuple[float, float]:
    rules = HeadRules.from_file(name)
    merged["root"] = "ROOT"
    words = heads = labels = 0
    for sentence in sentences:
        found = rules.convert_tree(sentence.tree)
        for head, label, gold_head, gold_label in zip(
            *found, sentence.heads, sentence.deps, strict=True
        ):
            same_label = merged.get(label, label) == merged.get(gold_label, gold_label)
            words += 1
            heads += head == gold_head
            labels += head == gold_head and same_label
    return 100 * heads / words, 100 * labels / words


def _agreement(sentences: Sequence[Sentence], peer: Language) -> Iterator[list[object]]:
    theirs = list(peer.pipe(make_docs(peer, sentences, 1)))
    nlp = pipeline(*ANNOTATORS, "head_dependencies")
    yield ["Bundled models", *_compare(list(nlp.pipe(make_docs(nlp, sentences, 1))), theirs)]
    gold = [sentence_to_doc(sentence, nlp.vocab) for sentence in sentences]
    for doc, other in zip(gold, theirs, strict=True):
        # Treebanks have no `pos_`, which noun chunks need.
        doc.from_array(["POS"], other.to_array("POS"))
    yield ["The corpus's", *_compare(list(nlp.get_pipe("head_dependencies").pipe(gold)), theirs)]


def _compare(ours: Sequence[Doc], theirs: Sequence[Doc]) -> list[float]:
    pairs = [pair for docs in zip(ours, theirs, strict=True) for pair in zip(*docs, strict=True)]
    heads = [a.head.i == b.head.i for a, b in pairs]
    labels = [a.head.i == b.head.i and a.dep_ == b.dep_ for a, b in pairs]
    of_words = [a.head.i == b.head.i for a, b in pairs if not a.is_punct]
    our_chunks, their_chunks = (
        {(n, chunk.start, chunk.end) for n, doc in enumerate(docs) for chunk in doc.noun_chunks}
        for docs in (ours, theirs)
    )
    chunks = 200 * len(our_chunks & their_chunks) / (len(our_chunks) + len(their_chunks))
    return [*(100 * sum(same) / len(same) for same in (heads, labels, of_words)), chunks]


def _speed(sentences: Sequence[Sentence], peer: Language) -> Iterator[list[object]]:
    peer("Warm it up.")
    theirs = words_per_second(peer, sentences)
    nlp, parser = pipeline("head_dependencies"), pipeline("span_parser")
    nlp(parser("Warm it up."))
    docs = list(parser.pipe(make_docs(parser, sentences)))
    seconds, words = cpu_time(lambda: sum(map(len, nlp.pipe(docs))))
    yield ["head_dependencies", round(words / seconds), words / seconds / theirs]
    yield ["en_core_web_sm", round(theirs), 1.0]


def _scaling(sentences: Sequence[Sentence]) -> Iterator[list[object]]:
    nlp = pipeline("head_dependencies")
    pieces = [piece for sentence in sentences[:300] for piece in sentence.tree.children]
    for times in (1, 10):
        doc = nlp(sentence_to_doc(Sentence.from_tree(Tree("ROOT", pieces * times)), nlp.vocab))
        seconds = min(cpu_time(partial(nlp, doc))[0] for _ in range(3))
        yield [len(doc), 1e6 * seconds / len(doc)]
