"""Tag counts of a corpus, and how ambiguous its words are."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.evaluation.counts import ratio

LISTED_WORDS = 10


def corpus_statistics(sentences: Iterable[Sentence]) -> dict[str, Any]:
    """Count tags and ambiguity. A type is a word as written; it is ambiguous with two tags."""
    lexicon: defaultdict[str, Counter[str]] = defaultdict(Counter)
    size: Counter[str] = Counter()
    for sentence in sentences:
        size.update(sentences=1, words=len(sentence.words), trees=sentence.tree is not None)
        for word, tag in zip(sentence.words, sentence.tags or (), strict=False):
            if tag:
                lexicon[word][tag] += 1

    tag_tokens: Counter[str] = Counter()
    tag_types: Counter[str] = Counter()
    degrees: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for tags in lexicon.values():
        tag_tokens.update(tags)
        tag_types.update(tags.keys())
        degrees[len(tags)].update(types=1, tokens=tags.total())
    tokens = tag_tokens.total()
    ambiguous = {word: tags for word, tags in lexicon.items() if len(tags) > 1}
    ranked = sorted(ambiguous, key=lambda w: (-len(ambiguous[w]), -ambiguous[w].total(), w))
    return {
        "sentences": size["sentences"],
        "trees": int(size["trees"]),
        "untagged": size["words"] - tokens,
        "tokens": tokens,
        "types": len(lexicon),
        "ambiguous_types": len(ambiguous),
        "ambiguous_tokens": sum(tags.total() for tags in ambiguous.values()),
        "tags_per_token": ratio(sum(n * d["tokens"] for n, d in degrees.items()), tokens),
        "most_frequent_tag_share": ratio(sum(max(t.values()) for t in lexicon.values()), tokens),
        "by_number_of_tags": {str(n): dict(degrees[n]) for n in sorted(degrees)},
        "most_ambiguous": {w: dict(lexicon[w].most_common()) for w in ranked[:LISTED_WORDS]},
        "tags": {t: {"tokens": n, "types": tag_types[t]} for t, n in tag_tokens.most_common()},
    }
