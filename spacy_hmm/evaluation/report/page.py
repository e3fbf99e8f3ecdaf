"""A comparison as one HTML page that needs no other file and no network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from spacy_hmm.evaluation import figures
from spacy_hmm.evaluation.comparison import Comparison, Estimate
from spacy_hmm.evaluation.report import examples, heatmap
from spacy_hmm.evaluation.scores import METRIC_TITLES
from spacy_hmm.evaluation.tables import breakdown_tables, difference_table


def render_report(comparison: Comparison) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.filters.update(
        percent=figures.percent, count=figures.count, size=figures.size, speed=figures.speed
    )
    gold, scores = comparison.gold, comparison.scores
    taggers = [system for system in comparison.systems if scores[system.name].tags]
    parsers = [system for system in comparison.systems if scores[system.name].brackets]
    linkers = [system for system in comparison.systems if scores[system.name].dependencies]
    axis = heatmap.choose_tags(score.tags for score in scores.values() if score.tags)
    heatmaps = {s.name: heatmap.build_heatmap(axis, gold, s.sentences) for s in taggers}
    # The baseline differs from the rest nearly everywhere, and would bury their disagreements.
    rivals = [system for system in taggers if system.kind != "baseline"]
    listings: dict[str, Any] = {}
    if taggers:
        shown = rivals if len(rivals) > 1 else taggers
        listings["tags"] = examples.find_disagreements(gold, shown, examples.describe_tags)
    if linkers:
        listings["arcs"] = examples.find_disagreements(gold, linkers, examples.describe_arcs)
    if parsers:
        listings["trees"] = examples.find_wrong_trees(gold, parsers)
    cell_examples = [[[c.examples for c in row] for row in rows] for rows in heatmaps.values()]
    return environment.get_template("page.html.jinja").render(
        comparison=comparison,
        titles=METRIC_TITLES,
        scales={metric: _scale(found) for metric, found in comparison.estimates.items()},
        leaders={metric: _leaders(comparison, metric) for metric in comparison.estimates},
        differences=difference_table(comparison),
        breakdowns=breakdown_tables(comparison),
        axis=axis,
        heatmaps=heatmaps,
        listings=listings,
        data={"cells": cell_examples, **listings},
    )


def _scale(estimates: Mapping[str, Estimate]) -> tuple[float, float]:
    """Return the origin and width of an axis that holds every interval."""
    low = min(min(estimate.low, estimate.value) for estimate in estimates.values())
    high = max(max(estimate.high, estimate.value) for estimate in estimates.values())
    width = max(high - low, 0.01)
    return (low + high - width) / 2, width


def _leaders(comparison: Comparison, metric: str) -> set[str]:
    """Name the best model, and those that it does not beat significantly."""
    estimates = comparison.estimates[metric]
    models = [s.name for s in comparison.systems if s.name in estimates and s.kind != "annotation"]
    if len(models) < 2:
        return set()
    best = max(models, key=lambda name: estimates[name].value)
    beaten = {
        difference.worse
        for difference in comparison.differences
        if (difference.metric, difference.better) == (metric, best) and difference.significant
    }
    return set(models) - beaten
