"""Every score that one system's output earns against a gold corpus."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.evaluation.brackets import BracketScores
from spacy_hmm.evaluation.counts import Counts
from spacy_hmm.evaluation.dependencies import Arc, DependencyScores
from spacy_hmm.evaluation.tags import TagScores

METRIC_TITLES = {
    "tag_acc": "Tag accuracy",
    "brackets_f": "Bracket F1",
    "dep_uas": "UAS",
    "dep_las": "LAS",
}


@dataclass
class Scores:
    """A layer is None unless both the gold data and the system have it."""

    tags: TagScores | None = None
    brackets: BracketScores | None = None
    dependencies: DependencyScores | None = None

    def by_sentence(self) -> dict[str, Sequence[Counts]]:
        """Return the counts of each sentence, for each metric that applies."""
        counts: dict[str, Sequence[Counts]] = {}
        if self.tags:
            counts["tag_acc"] = self.tags.sentences
        if self.brackets:
            counts["brackets_f"] = self.brackets.sentences
        if self.dependencies:
            counts["dep_uas"] = self.dependencies.unlabelled
            counts["dep_las"] = self.dependencies.labelled
        return counts

    def to_dict(self) -> dict[str, Any]:
        tags, brackets, dependencies = self.tags, self.brackets, self.dependencies
        return {
            "tag_acc": tags.accuracy if tags else None,
            "brackets_p": brackets.precision if brackets else None,
            "brackets_r": brackets.recall if brackets else None,
            "brackets_f": brackets.f1 if brackets else None,
            "dep_uas": dependencies.uas if dependencies else None,
            "dep_las": dependencies.las if dependencies else None,
            "tags": tags.to_dict() if tags else None,
            "brackets": brackets.to_dict() if brackets else None,
            "dependencies": dependencies.to_dict() if dependencies else None,
        }


def tags_of(sentence: Sentence) -> Sequence[str]:
    """Return a tag for each word, empty where there is none."""
    return sentence.tags or [""] * len(sentence.words)


def arcs_of(sentence: Sentence) -> list[Arc]:
    """Return each word's head, or -1, and its label in lower case: `ROOT` equals `root`."""
    size = len(sentence.words)
    labels = (label.lower() for label in sentence.deps or [""] * size)
    return list(zip(sentence.heads or [-1] * size, labels, strict=True))


def score_sentences(
    gold: Sequence[Sentence],
    predicted: Sequence[Sentence],
    vocabulary: Container[str] | None = None,
) -> Scores:
    """Score sentences over the same words. Each layer counts wherever the gold data has it."""
    scores = Scores()
    if any(s.tags for s in gold) and any(s.tags for s in predicted):
        scores.tags = TagScores(vocabulary)
    if any(s.tree for s in gold) and any(s.tree for s in predicted):
        scores.brackets = BracketScores()
    if any(s.heads for s in gold) and any(s.heads for s in predicted):
        scores.dependencies = DependencyScores()
    for truth, guess in zip(gold, predicted, strict=True):
        if scores.tags and truth.tags:
            scores.tags.add(truth.words, truth.tags, tags_of(guess))
        if scores.brackets and truth.tree:
            scores.brackets.add_trees(truth.tree, guess.tree)
        if scores.dependencies and truth.heads:
            scores.dependencies.add(arcs_of(truth), arcs_of(guess))
    return scores
