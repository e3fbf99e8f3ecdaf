"""The three counts behind precision, recall and F1."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass


def ratio(part: float, whole: float) -> float:
    """Divide, giving 0 when there was nothing to count."""
    return part / whole if whole else 0.0


@dataclass
class Counts:
    """Items that matched, items in the gold data, and items predicted."""

    matched: int = 0
    gold: int = 0
    predicted: int = 0

    def add(self, other: Counts) -> None:
        self.matched += other.matched
        self.gold += other.gold
        self.predicted += other.predicted

    @property
    def precision(self) -> float:
        return ratio(self.matched, self.predicted)

    @property
    def recall(self) -> float:
        return ratio(self.matched, self.gold)

    @property
    def f1(self) -> float:
        return ratio(2 * self.matched, self.gold + self.predicted)

    def to_dict(self) -> dict[str, float]:
        return {
            "p": self.precision,
            "r": self.recall,
            "f": self.f1,
            "gold": self.gold,
            "predicted": self.predicted,
        }


def sum_counts(parts: Iterable[Counts]) -> Counts:
    total = Counts()
    for part in parts:
        total.add(part)
    return total


def tabulate(by_label: Mapping[str, Counts]) -> dict[str, dict[str, float]]:
    """Return each label's figures, with the label commonest in the gold data first."""
    labels = sorted(by_label, key=lambda label: (-by_label[label].gold, label))
    return {label: by_label[label].to_dict() for label in labels}


def foreign_share(by_label: Collection[Counts]) -> float:
    """Return the share of predictions whose label the gold data never uses."""
    foreign = sum(counts.predicted for counts in by_label if not counts.gold)
    return ratio(foreign, sum_counts(by_label).predicted)
