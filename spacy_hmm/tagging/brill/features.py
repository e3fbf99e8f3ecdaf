"""The facts about a word that a rule can test. Each is worked out for many words at once."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from spacy_hmm.arrays import Ints
from spacy_hmm.tagging.brill.lexicon import Lexicon
from spacy_hmm.tagging.rule_syntax import Line, quote

TAG = "tag"
NONE = "<none>"
MAX_AFFIX = 4
MIN_STEM = 3

_REPEATS = re.compile(r"(.)(?=\1)")


class _Shapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        char = chr(code)
        shape = (
            "X" if char.isupper() else "x" if char.isalpha() else "d" if char.isdigit() else char
        )
        self[code] = "_" if char.isspace() else shape
        return self[code]


_SHAPES = _Shapes()


class Words:
    """Some words, with what several features need to know of them."""

    def __init__(self, words: Sequence[str], lexicon: Lexicon) -> None:
        self.words, self.lexicon = words, lexicon

    @cached_property
    def lower(self) -> list[str]:
        return [word.lower() for word in self.words]

    @cached_property
    def rows(self) -> Ints:
        return self.lexicon.find(self.words)

    def tag_names(self, tags: Ints) -> list[str]:
        return list(map([*self.lexicon.tags, NONE].__getitem__, tags.tolist()))


def shapes(words: Sequence[str]) -> list[str]:
    """Return X for capitals, x for other letters and d for digits, with each run as one."""
    return [
        _REPEATS.sub("", word.translate(_SHAPES))
        if not (word.isalpha() and word[1:].islower())
        else ("Xx" if word[0].isupper() else "x")
        for word in words
    ]


def _suffixes(size: int, words: Words) -> list[str]:
    return [word[-size:] for word in words.lower]


def _prefixes(size: int, words: Words) -> list[str]:
    return [word[:size] for word in words.lower]


def _stems(size: int, words: Words) -> list[str]:
    stems = [word[:-size] if len(word) >= size + MIN_STEM else "" for word in words.lower]
    return words.tag_names(words.lexicon.usual[words.lexicon.find(stems)])


def _known(words: Words) -> list[str]:
    return ["yes" if total else "no" for total in words.lexicon.totals[words.rows].tolist()]


Feature = Callable[[Words], Sequence[str]]

SPELLING_FEATURES: dict[str, Feature] = {
    "word": lambda words: words.words,
    "lower": lambda words: words.lower,
    **{f"suffix{size}": partial(_suffixes, size) for size in range(1, MAX_AFFIX + 1)},
    **{f"prefix{size}": partial(_prefixes, size) for size in range(1, MAX_AFFIX + 1)},
    "shape": lambda words: shapes(words.words),
    "capital": lambda words: ["yes" if word[:1].isupper() else "no" for word in words.words],
}
WORD_FEATURES: dict[str, Feature] = {
    **SPELLING_FEATURES,
    "known": _known,
    "usual": lambda words: words.tag_names(words.lexicon.usual[words.rows]),
    "second": lambda words: words.tag_names(words.lexicon.second[words.rows]),
    "recased": lambda words: words.tag_names(words.lexicon.usual_in_other_case(words.words)),
    **{f"stem{size}": partial(_stems, size) for size in range(1, MAX_AFFIX)},
}
FEATURES = [TAG, *WORD_FEATURES]


def check_value(line: Line, feature: str, value: str) -> None:
    """Refuse a value that the feature never has, as the rule would do nothing in silence."""
    is_affix = feature.startswith(("suffix", "prefix"))
    if feature in ("capital", "known") and value not in ("yes", "no"):
        raise line.error(f"{feature} is never {quote(value)}. Use yes or no.")
    if (is_affix or feature == "lower") and value != value.lower():
        raise line.error(f"{feature} is never {quote(value)}. Write it in lower case.")
    if is_affix and len(value) > int(feature[-1]):
        raise line.error(f"{feature} is never {quote(value)}. Match the number to its length.")
