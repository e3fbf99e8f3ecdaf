"""Confidence intervals and paired tests, by resampling sentences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spacy_hmm.evaluation.counts import Counts

SIGNIFICANCE_LEVEL = 0.05
Scores = NDArray[np.float64]


def resample(systems: Sequence[Sequence[Counts]], samples: int, seed: int) -> Scores:
    """Return each system's F1 on each resampled corpus, shape (systems, samples).

    Every system has counts for the same sentences and is scored on the same draws,
    which is what pairs them. Where a word has one prediction, F1 is accuracy.
    """
    hits = np.array([[2 * c.matched for c in counts] for counts in systems], dtype=np.float64)
    totals = np.array([[c.gold + c.predicted for c in counts] for counts in systems], np.float64)
    size = hits.shape[1]
    generator = np.random.default_rng(seed)
    scores = np.empty((len(systems), samples))
    for sample in range(samples):
        times_drawn = np.bincount(generator.integers(size, size=size), minlength=size)
        scores[:, sample] = hits @ times_drawn / np.maximum(totals @ times_drawn, 1)
    return scores


def interval(scores: Scores) -> tuple[float, float]:
    """Return the range that holds the middle 95% of resampled scores."""
    low, high = np.quantile(scores, [SIGNIFICANCE_LEVEL / 2, 1 - SIGNIFICANCE_LEVEL / 2])
    return float(low), float(high)


def p_value(differences: Scores) -> float:
    """Return the two-sided p-value for "no difference", given resampled differences.

    It is twice the share of draws on the rarer side of zero, so it agrees with
    `interval`. One is added to both counts, since sampling cannot show that p is 0.
    """
    rarer = min(int((differences <= 0).sum()), int((differences >= 0).sum()))
    return min(1.0, 2 * (rarer + 1) / (len(differences) + 1))
