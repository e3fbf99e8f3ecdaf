"""Hand-written grammars beside NLTK's parsers. NLTK's share takes about a minute."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import nltk
from nltk.parse.chart import LeftCornerChartParser

from benchmarks.common import cpu_time, make_docs, masc_gum, pipeline, print_table, warmed
from spacy_hmm import Grammar
from spacy_hmm.errors import LimitError, SpacyHmmWarning
from spacy_hmm.evaluation.brackets import score_trees
from spacy_hmm.files import read_lines

HEADER = ("Measure", "Ours (s)", "NLTK (s)", "Times faster", "Agreement")
VITERBI_LENGTHS = (5, 8, 11)


def run(data: Path) -> None:
    warm_up = Grammar.from_string("X -> X X | 'z'")
    warm_up.parse(["z"] * 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpacyHmmWarning)
        treebank = Grammar.from_trees(sentence.tree for sentence in masc_gum(data, "train"))
        rows = [*commandtalk(data / "commandtalk"), *best_parses(data, treebank)]
        print_table("Hand-written grammars", HEADER, rows)
        print_table("Refusals", ("Input", "Seconds", "Refused"), refusals())
        header = ("Sentences with a full parse (%)", "Bracket F1", "Words a second")
        print_table("penn_tags after hmm_tagger, MASC+GUM test", header, [real_text(data)])


def compared(measure: str, ours: float, theirs: float, agreement: str = "") -> tuple[str, ...]:
    return measure, f"{ours:.4f}", f"{theirs:.2f}", f"{theirs / ours:,.1f}", agreement


def commandtalk(folder: Path) -> list[tuple[str, ...]]:
    lines = read_lines(folder / "commandtalk_sentences.txt")
    cases = [line.split(":", 1) for line in lines if line.strip() and not line.startswith("#")]
    expected, sentences = [int(count) for count, _ in cases], [text.split() for _, text in cases]
    path = folder / "commandtalk.cfg"
    our_load, grammar = cpu_time(lambda: Grammar.from_file(path))
    our_time, counts = cpu_time(lambda: [grammar.count_parses(words) for words in sentences])
    their_load, peer = cpu_time(lambda: nltk.CFG.fromstring(path.read_text("latin-1")))
    parser = LeftCornerChartParser(peer)

    def peer_count(words: list[str]) -> int:
        with suppress(ValueError):  # NLTK raises it for an unknown word.
            return sum(1 for _ in parser.parse(words))
        return 0

    their_time, _ = cpu_time(lambda: [peer_count(words) for words in sentences])
    exact = sum(found == count for found, count in zip(counts, expected, strict=True))
    return [
        compared("CommandTalk: load", our_load, their_load),
        compared("CommandTalk: counts", our_time, their_time, f"{exact} of {len(cases)} exact"),
    ]


def best_parses(data: Path, grammar: Grammar) -> list[tuple[str, ...]]:
    """Take the first dev sentence of each length that the grammar covers."""
    productions = [
        nltk.ProbabilisticProduction(
            nltk.Nonterminal(rule.lhs),
            [nltk.Nonterminal(part) if isinstance(part, str) else part.text for part in rule.rhs],
            prob=rule.weight,
        )
        for rule in grammar.rules
    ]
    parser = nltk.ViterbiParser(nltk.PCFG(nltk.Nonterminal(grammar.start), productions))
    parser._max_time = None  # Newer releases give up after a few seconds.
    sentences = [sentence.words for sentence in masc_gum(data, "dev")]
    grammar.parse(sentences[0])

    def row(length: int) -> tuple[str, ...]:
        words = next(w for w in sentences if len(w) == length and grammar.parse(w))
        ours, parse = cpu_time(lambda: grammar.parse(words))
        theirs, tree = cpu_time(lambda: next(parser.parse(words)))
        same = math.isclose(parse.logprob, math.log(tree.prob()))
        measure = f"Best parse, {len(grammar.rules):,} rules, {length} words"
        return compared(measure, ours, theirs, "same probability" if same else "DIFFERENT")

    return [row(length) for length in VITERBI_LENGTHS]


def refusals() -> list[tuple[str, float, bool]]:
    def is_refused(work: Callable[[], object]) -> bool:
        try:
            work()
        except LimitError:
            return True
        return False

    large = "".join(f"S -> 'w{n}'\n" for n in range(1_000_000))
    cycle = "".join(f"A{n} -> A{(n + 1) % 5000} | 'x'\n" for n in range(5000))
    cases = {
        "100,000 words": lambda: Grammar.from_string("X -> X X | 'z'").parse(["z"] * 100_000),
        "1,000,000 rules": lambda: Grammar.from_string(large),
        "A cycle of 5,000 symbols": lambda: Grammar.from_string(cycle),
    }
    return [(name, *cpu_time(lambda w=work: is_refused(w))) for name, work in cases.items()]


def real_text(data: Path) -> tuple[float, float, str]:
    nlp = warmed(pipeline("hmm_tagger", pcfg_parser={"grammar": "penn_tags", "terminals": "tags"}))
    gold = masc_gum(data, "test")
    docs = make_docs(nlp, gold)
    seconds, docs = cpu_time(lambda: list(nlp.pipe(docs)))
    failures = sum(len(doc._.parse_failures) for doc in docs)
    score = score_trees([s.tree for s in gold], [tree for doc in docs for tree in doc._.trees])
    return 100 - 100 * failures / len(gold), 100 * score.f1, f"{sum(map(len, docs)) / seconds:,.0f}"
