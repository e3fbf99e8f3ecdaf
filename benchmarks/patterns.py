"""Tree patterns: results and speed beside NLTK's tgrep, the cost of the matcher, and scaling."""

import gc
import os
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from nltk import ParentedTree, tgrep

from benchmarks.common import cpu_time, make_docs, masc_gum, peak_memory, pipeline, print_table
from spacy_hmm import Tree, TreeMatcher, TreePattern
from spacy_hmm.cli.app import run as run_command
from spacy_hmm.corpora import Sentence
from spacy_hmm.trees.query.pattern_files import read_pattern_file

# These mean the same in both languages.
SHARED = (
    "NP < PP",
    "VP << NNP",
    "NP <, DT <- NN",
    "S !< VP",
    "/^VB/ $. NP",
    "PP < (IN < of) > NP",
    "NP < (NP $.. SBAR)",
    "VP < (VBN $.. (PP < (IN < by)))",
    "JJ . NN",
    "SBAR >> SBAR",
    "NP [< CC | < CONJP] !>> PP",
    "MD .. VBN",
)
PARSED_SENTENCES = 900
STREAMED_TREES = 700


def beside_tgrep(trees: Sequence[Tree]) -> None:
    theirs = [ParentedTree.convert(tree.to_nltk()) for tree in trees]
    rows, total, their_total = [], 0.0, 0.0
    for text in SHARED:
        pattern, predicate = TreePattern(text), tgrep.tgrep_compile(text)
        seconds, found = cpu_time(partial(list, map(pattern.findall, trees)))
        their_seconds, paths = cpu_time(partial(list, tgrep.tgrep_positions(predicate, theirs)))
        differing = sum(
            {id(match.node) for match in matches} != {id(_at(tree, path)) for path in expected}
            for tree, matches, expected in zip(trees, found, paths, strict=True)
        )
        rows.append([text, sum(map(len, paths)), differing, seconds, their_seconds / seconds])
        total, their_total = total + seconds, their_total + their_seconds
    nodes, differing = (sum(row[column] for row in rows) for column in (1, 2))
    rows.append(["All", nodes, differing, total, their_total / total])
    header = ["Pattern", "Nodes", "Trees that differ", "Seconds", "Times tgrep's speed"]
    print_table(f"findall beside NLTK's tgrep, on {len(trees):,} trees", header, rows)


def _at(tree: Tree, path: Sequence[int]) -> Tree:
    for index in path:
        tree = tree.children[index]
    return tree


def beside_parsing(sentences: Sequence[Sentence], parsers: Sequence[str]) -> None:
    rows = []
    words = sum(len(sentence.words) for sentence in sentences)
    for parser in parsers:
        nlp = pipeline(parser)
        warm_up = nlp("This warms both up.")
        for per_doc in (1, 10):
            matcher = TreeMatcher(nlp.vocab)  # A new one, which has seen none of these words.
            for entry in read_pattern_file("english"):
                matcher.add(entry["label"], [entry["pattern"]])
            matcher(warm_up)
            parsing, docs = cpu_time(partial(list, nlp.pipe(make_docs(nlp, sentences, per_doc))))
            gc.collect()  # Or the matcher may be charged for the parser's garbage.
            matching, found = cpu_time(partial(list, map(matcher, docs)))
            reading, _ = cpu_time(partial(list, (m.parts() for each in found for m in each)))
            speeds = (f"{round(words / seconds, -2):,.0f}" for seconds in (parsing, matching))
            shares = (f"{seconds / parsing:.1%}" for seconds in (matching, matching + reading))
            rows.append([parser, per_doc, *speeds, *shares])
    header = ["Parser", "Sentences a Doc", "Parsed words/s", "Matched words/s"]
    header += ["Share of parsing", "With every Span read"]
    print_table("TreeMatcher with the bundled patterns", header, rows)


def scaling(trees: Sequence[Tree]) -> None:
    """The same trees ten times over, so that the work is known to be ten times as much."""
    text, rows = "".join(f"{tree}\n" for tree in trees), []
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w") as sink:
        file = Path(folder) / "trees.ptb"
        search = partial(run_command, ["search", "english.tregex", str(file), "--format", "jsonl"])
        for copies in (1, 1, 10):  # The first pays for the imports.
            file.write_text(text * copies, encoding="utf-8")
            with redirect_stdout(sink):
                seconds, status = cpu_time(search)
                peak = peak_memory(search)
            if status:
                raise RuntimeError("spacy-hmm search failed.")
            rows.append([f"{len(trees) * copies:,}", seconds, peak / 1e6])
    print_table("spacy-hmm search", ["Trees", "Seconds", "Peak MB allocated"], rows[1:])


def run(data: Path) -> None:
    train, dev, test = (list(masc_gum(data, split)) for split in ("train", "dev", "test"))
    trees = [sentence.tree for sentence in (*train, *dev, *test) if sentence.tree]
    beside_tgrep(trees)
    beside_parsing(test[:PARSED_SENTENCES], ("pcfg_parser", "span_parser"))
    scaling(trees[:STREAMED_TREES])
