"""The facts about a word that a rule can test. Each is worked out for many words at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from spacy_hmm.arrays import Ints
from spacy_hmm.tagging.brill.lexicon import Lexicon
from spacy_hmm.tagging.flat import number_strings
from spacy_hmm.tagging.rule_syntax import Line, quote

TAG = "tag"
NONE = "<none>"
MAX_AFFIX = 4
MIN_STEM = 3


class _Shapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        char = chr(code)
        shape = (
            "X" if char.isupper() else "x" if char.isalpha() else "d" if char.isdigit() else char
        )
        self[code] = "_" if char.isspace() else shape
        return self[code]


_SHAPES = _Shapes()


class Values(NamedTuple):
    """A feature's value for each word: `strings`, or if there are `ids`, those of them."""

    strings: Sequence[str]
    ids: Ints | None = None

    def number(self, numbers: Mapping[str, int], missing: int) -> Ints:
        found = map(numbers.get, self.strings, repeat(missing))
        by_string = np.fromiter(found, np.int32, len(self.strings))
        return by_string if self.ids is None else by_string[self.ids]


class Words:
    """Some words, with what several features need to know of them."""

    def __init__(self, words: Sequence[str], lexicon: Lexicon) -> None:
        self.words, self.lexicon = words, lexicon

    @cached_property
    def lower(self) -> list[str]:
        return list(map(str.lower, self.words))

    @cached_property
    def rows(self) -> Ints:
        return self.lexicon.find(self.words)

    @cached_property
    def shapes(self) -> Values:
        """X for capitals, x for other letters and d for digits, with each run as one."""
        # One pass over all the words is several times faster than a pass over each.
        text = "\0".join(self.words)
        if text.count("\0") >= len(self.words):
            text = "\0".join(word.replace("\0", " ") for word in self.words)
        codes = np.frombuffer(text.translate(_SHAPES).encode("utf-32-le", "surrogatepass"), "<u4")
        runs = codes[(np.diff(codes, prepend=0) != 0) | (codes == 0)]
        shapes = runs.tobytes().decode("utf-32-le", "surrogatepass").split("\0")
        return Values(*number_strings(shapes[: len(self.words)]))

    def tags(self, tags: Ints) -> Values:
        """Name indices into the lexicon's tags, where -1 is none."""
        return Values([*self.lexicon.tags, NONE], tags)


def _suffixes(size: int, words: Words) -> Values:
    return Values([word[-size:] for word in words.lower])


def _prefixes(size: int, words: Words) -> Values:
    return Values([word[:size] for word in words.lower])


def _capitals(words: Words) -> Values:
    return Values(
        ["yes" if shape[:1] == "X" else "no" for shape in words.shapes.strings], words.shapes.ids
    )


def _known(words: Words) -> Values:
    return Values(["no", "yes"], (words.lexicon.totals[words.rows] > 0).astype(np.int8))


def _stems(size: int, words: Words) -> Values:
    stems = [word[:-size] if len(word) >= size + MIN_STEM else "" for word in words.lower]
    return words.tags(words.lexicon.usual[words.lexicon.find(stems)])


def _recased(words: Words) -> Values:
    """Return the usual tag of each word in lower case or, if it is that, with a capital."""
    pairs = zip(words.words, words.lower, strict=True)
    others = [word.capitalize() if word == lower else lower for word, lower in pairs]
    return words.tags(words.lexicon.usual[words.lexicon.find(others)])


Feature = Callable[[Words], Values]

SPELLING_FEATURES: dict[str, Feature] = {
    "word": lambda words: Values(words.words),
    "lower": lambda words: Values(words.lower),
    **{f"suffix{size}": partial(_suffixes, size) for size in range(1, MAX_AFFIX + 1)},
    **{f"prefix{size}": partial(_prefixes, size) for size in range(1, MAX_AFFIX + 1)},
    "shape": lambda words: words.shapes,
    "capital": _capitals,
}
WORD_FEATURES: dict[str, Feature] = {
    **SPELLING_FEATURES,
    "known": _known,
    "usual": lambda words: words.tags(words.lexicon.usual[words.rows]),
    "second": lambda words: words.tags(words.lexicon.second[words.rows]),
    "recased": _recased,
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
