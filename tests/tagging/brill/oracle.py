"""Brill rules applied and scored word by word, sharing no code with the kernels."""

from collections import Counter, defaultdict
from itertools import product

from spacy_hmm.tagging.brill.rules import Condition, Rule
from spacy_hmm.tagging.flat import FlatSentences, Tags, number_strings


def flatten(sentences):
    words = FlatSentences.from_lists([word for word, _ in pairs] for pairs in sentences)
    return words, Tags(*number_strings([tag for pairs in sentences for _, tag in pairs]))


def count_tags(sentences):
    counts = defaultdict(Counter)
    for word, tag in (pair for pairs in sentences for pair in pairs):
        counts[word][tag] += 1
    return dict(counts)


def value_at(pairs, i, feature, counts):
    if not 0 <= i < len(pairs):
        return ""
    word, tag = pairs[i]
    known = "yes" if word in counts else "no"
    return {"tag": tag, "word": word, "suffix1": word[-1].lower(), "known": known}[feature]


def matches(rule, pairs, i, counts):
    word, tag = pairs[i]
    seen = counts.get(word)
    if seen is None:
        support = 1
    else:
        support = 0 if not seen[rule.new] else 3 if 5 * seen[rule.new] >= seen.total() else 2
    return (
        rule.old in (None, tag)
        and rule.new != tag
        and support >= rule.support
        and all(
            any(value_at(pairs, i + offset, feature, counts) == value for offset in offsets)
            for feature, offsets, value in rule.conditions
        )
    )


def apply_rule(rule, sentences, counts):
    return [
        [(w, rule.new if matches(rule, pairs, i, counts) else t) for i, (w, t) in enumerate(pairs)]
        for pairs in sentences
    ]


def fixes_and_breaks(rule, sentences, gold, counts):
    right = [
        gold_pairs[i][1]
        for pairs, gold_pairs in zip(sentences, gold, strict=True)
        for i in range(len(pairs))
        if matches(rule, pairs, i, counts)
    ]
    return right.count(rule.new), right.count(rule.old)


def best_score(templates, sentences, gold, counts):
    rules = {
        Rule(
            tag,
            gold_pairs[i][1],
            tuple(
                Condition(f, all_offsets, value or value_at(pairs, i + offset, f, counts))
                for (f, all_offsets, value), offset in zip(conditions, offsets, strict=True)
            ),
            support,
        )
        for pairs, gold_pairs in zip(sentences, gold, strict=True)
        for i, (_, tag) in enumerate(pairs)
        if tag != gold_pairs[i][1] != ""
        for conditions, support in templates
        for offsets in product(*(condition.offsets for condition in conditions))
    }
    scores = (fixes_and_breaks(rule, sentences, gold, counts) for rule in rules)
    return max((fixed - broke for fixed, broke in scores), default=0)
