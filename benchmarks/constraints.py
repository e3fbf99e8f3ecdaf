"""How much ambiguity the bundled constraints remove, and how often they strike the right tag."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Token

from benchmarks.common import (
    default_tagger,
    make_docs,
    pipeline,
    print_table,
    warmed,
    words_per_second,
)
from examples.english.corpora import tagged_sentences
from spacy_hmm.corpora import Sentence


def run(data: Path) -> None:
    test = tagged_sentences(data, "test")
    gold = [tag for sentence in test for _, tag in sentence.tagged()]
    before, after = (
        [
            token._.candidate_tags
            for token in tag(pipeline(constraint_tagger={"rules": rules}), test)
        ]
        for rules in (None, "english")
    )
    rows = [describe("Dictionary", before, gold), describe("After the rules", after, gold)]
    print_table(
        f"Constraints: {len(gold):,} words of the EWT, GUM and MASC test splits",
        ["Candidates", "Tags a word", "Ambiguous words, %", "Right tag among them, %"],
        rows,
    )
    (wrong, right), (wrong_left, right_left) = count(before, gold), count(after, gold)
    n_rules = len(pipeline(constraint_tagger={}).get_pipe("constraint_tagger").rules)
    struck = wrong + right - wrong_left - right_left
    print_table(
        f"Constraints: what the {n_rules} rules strike",
        ["Measure", "%"],
        [
            ("Wrong candidates removed", 100 * (1 - wrong_left / wrong)),
            ("Words that lose the right tag", 100 * (right - right_left) / len(gold)),
            ("Strikes that hit the right tag", 100 * (right - right_left) / struck),
        ],
    )

    peer = words_per_second(default_tagger(), test[:1000])
    rows = []
    for label, nlp in (
        ("Dictionary alone", pipeline(constraint_tagger={"rules": None})),
        ("Constraints", pipeline(constraint_tagger={})),
        ("HMM", pipeline(hmm_tagger={})),
        ("Constraints then HMM", pipeline(constraint_tagger={}, hmm_tagger={})),
    ):
        speed = words_per_second(warmed(nlp), test) / peer
        marks = [token.tag_ == right for token, right in zip(tag(nlp, test), gold, strict=True)]
        rows.append((label, 100 * sum(marks) / len(gold), speed))
    print_table("Constraints: tagging", ["Tagger", "Accuracy", "Times spaCy's speed"], rows)


def tag(nlp: Language, sentences: Sequence[Sentence]) -> list[Token]:
    return [token for doc in nlp.pipe(make_docs(nlp, sentences)) for token in doc]


def count(candidates: Sequence[Sequence[str]], gold: Sequence[str]) -> tuple[int, int]:
    """Return the numbers of wrong and of right candidates."""
    right = sum(tag in tags for tags, tag in zip(candidates, gold, strict=True))
    return sum(map(len, candidates)) - right, right


def describe(label: str, candidates: Sequence[Sequence[str]], gold: Sequence[str]) -> Any:
    wrong, right = count(candidates, gold)
    ambiguous = sum(len(tags) > 1 for tags in candidates)
    return label, (wrong + right) / len(gold), 100 * ambiguous / len(gold), 100 * right / len(gold)
