"""Why a word got its tag: the weights for that tag, and for the runner-up."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from spacy_hmm.arrays import Floats
from spacy_hmm.tagging.crf import facts
from spacy_hmm.tagging.crf.lattice import Reading
from spacy_hmm.tagging.crf.model import Crf
from spacy_hmm.tagging.crf.recurrences import GUIDE_BONUS, weigh_steps
from spacy_hmm.tagging.crf.templates import Template
from spacy_hmm.tagging.flat import FlatSentences
from spacy_hmm.tagging.markov.restrictions import Allowed
from spacy_hmm.tagging.word_features import spell

PRINTED_FEATURES = 8
_CASES = {0: "none", 1: "lower", 2: "upper", 3: "mixed", 6: "upper", 7: "capitalised"}


class Feature(NamedTuple):
    name: str
    weight: float
    runner_up_weight: float


class Explanation(NamedTuple):
    """The features come by how far they set the two tags apart, the farthest first."""

    word: str
    tag: str
    probability: float
    runner_up: str | None
    runner_up_probability: float
    features: list[Feature]

    def __str__(self) -> str:
        if self.runner_up is None:
            return f"{self.word}: {self.tag}, its only candidate"
        width = max(6, len(self.tag), len(self.runner_up))
        lines = [
            f"{self.word}: {self.tag} ({self.probability:.1%}), "
            f"not {self.runner_up} ({self.runner_up_probability:.1%})",
            f"{self.tag:>{width}} {self.runner_up:>{width}}",
        ]
        for name, weight, other in self.features[:PRINTED_FEATURES]:
            lines.append(f"{weight:+{width}.2f} {other:+{width}.2f}  {name}")
        return "\n".join(lines)


def explain(crf: Crf, sentence: FlatSentences, allowed: Allowed | None, word: int) -> Explanation:
    """Explain one word of a lone sentence, with the tags of the others as they were chosen."""
    reading = crf.reader.read(sentence, allowed)
    lattice, text = reading.lattice, sentence.types[sentence.words[word]]
    path = crf.best_path(lattice).tolist()
    _, tags, chances = crf.marginals(lattice).take(np.array([word]))
    first = int(lattice.firsts[word])
    chosen = path[word] - first
    if len(tags) == 1:
        return Explanation(text, crf.labels[tags[0]], 1.0, None, 0.0, [])
    other = max((b for b in range(len(tags)) if b != chosen), key=lambda b: chances[b])
    ours, theirs = (
        _weigh(crf, reading, [*path[:word], first + b, *path[word + 1 :]], word)
        for b in (chosen, other)
    )
    features = [
        Feature(name, ours[name], theirs[name]) for name in ours if ours[name] or theirs[name]
    ]
    features.sort(key=lambda feature: -abs(feature.weight - feature.runner_up_weight))
    labels = crf.labels[tags[chosen]], crf.labels[tags[other]]
    return Explanation(
        text, labels[0], float(chances[chosen]), labels[1], float(chances[other]), features
    )


def _weigh(crf: Crf, reading: Reading, path: list[int], word: int) -> dict[str, float]:
    """Return, by name, every term of the path's score that depends on the word's tag."""
    lattice, templates = reading.lattice, list(map(Template.parse, crf.templates))
    tags = [crf.labels[tag] for tag in lattice.views[path, 0].tolist()]

    def score(place: int, entry: int) -> Floats:
        parts = np.empty((1, len(templates)))
        step = np.array([[place, path[place - 1] if place else 0, entry]], np.int64)
        weigh_steps(lattice, crf.weights, step, parts)
        is_guide = lattice.views[entry, 0] == lattice.guides[place]
        return np.append(parts, [lattice.priors[entry], GUIDE_BONUS * is_guide])

    *weights, prior, bonus = score(word, path[word]).tolist()
    terms = {"the tag's share of this word": prior, "the HMM's choice": bonus}
    for template, weight in zip(templates, weights, strict=True):
        before = {"tag-1": tags[word - 1] if word else "(none)"} if template.previous_view else {}
        terms[_name(crf, reading, template, word, word, before)] = weight
    if word + 1 < len(path):
        weights = score(word + 1, path[word + 1]).tolist()
        for template, weight in zip(templates, weights, strict=False):
            if template.previous_view:
                terms[_name(crf, reading, template, word + 1, word, {"tag+1": tags[word + 1]})] = (
                    weight
                )
        if crf.weights.is_local:
            entries = lattice.firsts[word + 1] + np.arange(lattice.sizes[word + 1])
            total = np.logaddexp.reduce([score(word + 1, entry).sum() for entry in entries])
            terms["normalising the next word's tags"] = -float(total)
    return terms


def _name(
    crf: Crf, reading: Reading, template: Template, place: int, word: int, tags: dict[str, str]
) -> str:
    """Name the feature that a template gives at `place`, with distances counted from `word`."""
    terms = [f"{name}={tag}" for name, tag in tags.items()]
    for fact, distance in template.facts:
        apart = place + distance - word
        terms.append(
            f"{fact}{f'{apart:+}' if apart else ''}={_value(crf, reading, fact, place + distance)}"
        )
    name = " ".join(terms) or "any word"
    if template.view == "tag":
        return name
    return f"{name} (by the tag's {template.view})"


def _value(crf: Crf, reading: Reading, fact: str, word: int) -> str:
    lattice, sentence = reading
    if not 0 <= word < len(sentence.words):
        return "(none)"
    value = int(lattice.facts[lattice.places[word] + facts.FACTS.index(fact)])
    text, kind = sentence.types[sentence.words[word]], fact.rstrip("0123456789")
    if value == facts.OUTSIDE:
        return "(none)"
    if kind.endswith("word"):
        owner = lattice.facts[lattice.places + facts.WORD].tolist().index(value)
        return facts.lower_case(sentence.types[sentence.words[owner]])
    if kind in ("hmm", "earlier_tag", "later_tag"):
        return crf.labels[value]
    if kind in ("suffix", "prefix"):
        lower, length = facts.lower_case(text), int(fact[-1])
        return lower[-length:] if kind == "suffix" else lower[:length]
    if kind == "shape":
        return "".join(chr(code) for code, _ in groupby(spell([text])[1].tolist()))
    if kind == "usual_tags":
        counts = crf.reader.guide.tag_counts(FlatSentences.from_lists([[text]]), 0)
        usual = counts.columns[counts.values / counts.values.sum() >= facts.USUAL_SHARE]
        return "/".join(crf.labels[tag] for tag in sorted(usual.tolist()))
    if kind == "case":
        return _CASES[value]
    return facts.SENTENCE_CASES[value] if kind == "sentence_case" else str(value)
