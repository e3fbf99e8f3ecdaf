"""The facts about each word that templates combine. A fact is a number, or -1 for none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.tagging.word_features import spell

N_AFFIXES, N_CLASSES, N_FAMILIES = 4, 5, 2
_FAMILY_FACTS = "earlier_word", "earlier_tag", "later_tag"
# Stored weights depend on the values of facts, so a change to one needs a new format version.
TYPE_FACTS = (
    "word",  # in lower case
    "shape",
    "case",
    "frequency",
    "usual_tags",
    *(f"{end}{n + 1}" for end in ("suffix", "prefix") for n in range(N_AFFIXES)),
    *(f"class{n + 1}" for n in range(N_CLASSES)),
    "capitalised",  # how often, in the raw text
)
FACTS = (
    *TYPE_FACTS,
    "hmm",  # the HMM's tag
    "sentence_case",
    "first_word",
    "last_word",
    # The nearest word, however far, whose tag is of a family. For Penn tags, one is the verbs.
    *(f"{side}{n + 1}" for side in _FAMILY_FACTS for n in range(N_FAMILIES)),
    "constant",  # fills up a template of fewer than three facts
)
REACH = 2  # How far a template may look to either side.
# A word's case is the sum of these.
_HAS_LOWER, _HAS_UPPER, _STARTS_UPPER = 1, 2, 4
SENTENCE_CASES = "ordinary", "capitals", "lower", "title"
_ORDINARY, IN_CAPITALS, _IN_LOWER_CASE, _TITLE = range(4)
USUAL_SHARE = 0.05  # The tags that have this share of a word's count are its usual ones.

WORD, _SHAPE, _CASE, _FREQUENCY, _USUAL_TAGS, _SUFFIX = range(6)
_PREFIX, CLASS = _SUFFIX + N_AFFIXES, _SUFFIX + 2 * N_AFFIXES
_HMM = len(TYPE_FACTS)
_SENTENCE_CASE, _FIRST_WORD, _LAST_WORD, _EARLIER_WORD = range(_HMM + 1, _HMM + 5)
_EARLIER_TAG, _LATER_TAG = _EARLIER_WORD + N_FAMILIES, _EARLIER_WORD + 2 * N_FAMILIES
OUTSIDE = 2**31 - 1  # Every fact of a place beyond the sentence.
_UPPER, _LOWER = ord("X"), ord("x")


def lower_case(word: str) -> str:
    """Return a form with the same `word` fact. `str.lower` would make two letters of "İ"."""
    return word.replace("İ", "I").lower()


def spelling_facts(words: Sequence[str]) -> Ints:
    """Return a row of TYPE_FACTS for each word, with those that its spelling gives."""
    rows = np.full((len(words), len(TYPE_FACTS)), -1, np.int32)
    _describe_spellings(*spell(words), rows)
    return rows


@kernel(_nrt=False, forceinline=True)
def _mix(key: Any, value: Any) -> Any:
    u = np.uint64  # Only unsigned products may overflow.
    mixed = u((key << 21) + value + 1) * u(0x2545F4914F6CDD1D)
    return np.int64((mixed ^ mixed >> u(31)) * u(0x5851F42D4C957F2D) >> u(33))


@kernel(_nrt=False)
def _describe_spellings(letters: Ints, shapes: Ints, bounds: Ints, facts: Ints) -> None:
    for word in range(len(bounds) - 1):
        start, end = bounds[word], bounds[word + 1]
        whole = shape = suffix = prefix = case = np.int64(0)
        for i in range(start, end):
            whole = _mix(whole, letters[i])
            if i == start or shapes[i] != shapes[i - 1]:
                shape = _mix(shape, shapes[i])
            if shapes[i] == _UPPER:
                case |= _HAS_UPPER + _STARTS_UPPER * (i == start)
            case |= _HAS_LOWER * (shapes[i] == _LOWER)
        facts[word, WORD], facts[word, _SHAPE], facts[word, _CASE] = whole, shape, case
        for n in range(N_AFFIXES):
            if n < end - start:
                suffix = _mix(suffix, letters[end - 1 - n])
                prefix = _mix(prefix, letters[start + n])
            is_part = n < end - start - 1 or n < 2
            facts[word, _SUFFIX + n] = suffix if is_part else -1
            facts[word, _PREFIX + n] = prefix if is_part else -1


@kernel(_nrt=False, error_model="numpy")
def describe_counts(offsets: Ints, tags: Ints, counts: Floats, facts: Ints, shares: Floats) -> None:
    """Fill in each row's facts of use, and each tag's share of it. The likeliest tag goes first."""
    for word in range(len(offsets) - 1):
        total, best, usual = 0.0, offsets[word], 0
        for entry in range(offsets[word], offsets[word + 1]):
            total += counts[entry]
            if counts[entry] > counts[best]:
                best = entry
        first = offsets[word]
        tags[first], tags[best] = tags[best], tags[first]
        counts[first], counts[best] = counts[best], counts[first]
        for entry in range(offsets[word], offsets[word + 1]):
            shares[entry] = counts[entry] / total
            usual += _mix(np.int64(0), tags[entry]) * (shares[entry] >= USUAL_SHARE)
        facts[word, _USUAL_TAGS] = usual & 2**30 - 1
        facts[word, _FREQUENCY] = (total > 1.5) + (total > 3.5) + (total > 10.5) + (total > 50.5)


@kernel(_nrt=False)
def find_sentence_cases(type_facts: Ints, words: Ints, offsets: Ints, cases: Ints) -> None:
    """Set each sentence's index into SENTENCE_CASES."""
    for sentence in range(len(cases)):
        with_lower = with_upper = plain = 0
        for word in range(offsets[sentence], offsets[sentence + 1]):
            case = type_facts[words[word], _CASE]
            with_lower += case & _HAS_LOWER != 0
            with_upper += case & _HAS_UPPER != 0
            plain += case == _HAS_LOWER
        if with_upper == 0:
            cases[sentence] = _IN_LOWER_CASE
        elif with_upper > 1 and with_lower == 0:
            cases[sentence] = IN_CAPITALS
        else:
            cases[sentence] = _TITLE if with_upper > max(1, 2 * plain) else _ORDINARY


@kernel(_nrt=False)
def lay_out(
    type_facts: Ints, words: Ints, offsets: Ints, cases: Ints, guides: Ints, families: Ints,
    facts: Ints, places: Ints,
) -> None:  # fmt: skip
    """Fill in a row of `facts` for each word, with REACH rows between sentences, and its place.

    families: each tag's family, from 0 to N_FAMILIES - 1, or else -1.
    """
    for sentence in range(len(cases)):
        start, end = offsets[sentence], offsets[sentence + 1]
        shift = REACH * (sentence + 1)
        for word in range(start, end):
            row, own = facts[word + shift], type_facts[words[word]]
            before = facts[word + shift - 1]
            places[word] = (word + shift) * facts.shape[1]
            for fact in range(_HMM):
                row[fact] = own[fact]
            row[_HMM], row[_SENTENCE_CASE] = guides[word], cases[sentence]
            row[_FIRST_WORD] = type_facts[words[start], WORD]
            row[_LAST_WORD] = type_facts[words[end - 1], WORD]
            for fact in range(_EARLIER_WORD, _LATER_TAG):
                row[fact] = before[fact]
            family = families[guides[word - 1]] if word > start else -1
            if family >= 0:
                row[_EARLIER_WORD + family], row[_EARLIER_TAG + family] = before[WORD], before[_HMM]
        for word in range(end - 2, start - 1, -1):
            row, after = facts[word + shift], facts[word + shift + 1]
            for fact in range(_LATER_TAG, _LATER_TAG + N_FAMILIES):
                row[fact] = after[fact]
            family = families[guides[word + 1]]
            if family >= 0:
                row[_LATER_TAG + family] = after[_HMM]
