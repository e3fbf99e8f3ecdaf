"""Several systems on the same gold sentences: intervals, and which differences are real."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Container, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import Any, Literal

from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.evaluation import bootstrap
from spacy_hmm.evaluation.counts import sum_counts
from spacy_hmm.evaluation.scores import METRIC_TITLES, Scores

# Two copies of a corpus often differ in how they write quotes.
PLAIN_QUOTES = str.maketrans("“”„‘’`", "\"\"\"'''")


@dataclass
class System:
    """What a pipeline, the baseline or a second annotation gives for the gold sentences."""

    name: str
    sentences: Sequence[Sentence]
    kind: Literal["model", "baseline", "annotation"] = "model"
    vocabulary: Container[str] | None = None
    words_per_second: float | None = None
    size_bytes: int | None = None


@dataclass
class Estimate:
    """A score and its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass
class Difference(Estimate):
    """By how much `better` leads `worse` on one metric."""

    metric: str
    better: str
    worse: str
    p_value: float

    @property
    def significant(self) -> bool:
        return self.p_value < bootstrap.SIGNIFICANCE_LEVEL


@dataclass
class Trial:
    """Systems with distinct names, and their `scores` by name. `attr` is what their tags are."""

    gold_name: str
    gold: Sequence[Sentence]
    systems: Sequence[System]
    scores: dict[str, Scores]
    attr: str
    notes: list[str]

    @property
    def words(self) -> int:
        return sum(len(sentence.words) for sentence in self.gold)


@dataclass
class Comparison(Trial):
    """`estimates` is keyed by metric, then by system name."""

    samples: int
    estimates: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    differences: list[Difference] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "gold": self.gold_name,
            "sentences": len(self.gold),
            "words": self.words,
            "attr": self.attr,
            "samples": self.samples,
            "notes": self.notes,
            "systems": [self._system_to_dict(system) for system in self.systems],
            "differences": [asdict(d) | {"significant": d.significant} for d in self.differences],
        }

    def _system_to_dict(self, system: System) -> dict[str, Any]:
        return {
            "name": system.name,
            "kind": system.kind,
            "words_per_second": system.words_per_second,
            "size_bytes": system.size_bytes,
            "intervals": {
                metric: [estimate.low, estimate.high]
                for metric, estimates in self.estimates.items()
                if (estimate := estimates.get(system.name))
            },
            **self.scores[system.name].to_dict(),
        }


def compare_systems(trial: Trial, samples: int, seed: int = 0) -> Comparison:
    """Put an interval on every score, and test every pair of systems on each metric they share."""
    comparison = Comparison(**vars(trial), samples=samples)
    by_sentence = {name: scores.by_sentence() for name, scores in trial.scores.items()}
    for metric in METRIC_TITLES:
        counts = {name: found[metric] for name, found in by_sentence.items() if metric in found}
        if not counts:
            continue
        resampled = bootstrap.resample(list(counts.values()), samples, seed)
        draws = dict(zip(counts, resampled, strict=True))
        values = {name: sum_counts(sentences).f1 for name, sentences in counts.items()}
        comparison.estimates[metric] = {
            name: Estimate(values[name], *bootstrap.interval(draws[name])) for name in counts
        }
        for better, worse in combinations(sorted(values, key=lambda name: -values[name]), 2):
            gaps = draws[better] - draws[worse]
            low, high = bootstrap.interval(gaps)
            lead = values[better] - values[worse]
            comparison.differences.append(
                Difference(lead, low, high, metric, better, worse, bootstrap.p_value(gaps))
            )
    return comparison


def match_sentences(gold: Sequence[Sentence], others: Sequence[Sentence]) -> list[Sentence | None]:
    """Find, for each gold sentence, one of `others` with the same words. Repeats pair in order."""

    def key(sentence: Sentence) -> tuple[str, ...]:
        return tuple(word.translate(PLAIN_QUOTES) for word in sentence.words)

    waiting: defaultdict[tuple[str, ...], deque[Sentence]] = defaultdict(deque)
    for sentence in others:
        waiting[key(sentence)].append(sentence)
    return [queue.popleft() if (queue := waiting[key(sentence)]) else None for sentence in gold]
