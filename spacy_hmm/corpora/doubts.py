"""Signs that a file's fields are not words and their tags. Each check says why, or returns "".

A `doubt_` check is sure enough to refuse the file. A `suspect_` check is worth a warning.
"""

import re
from collections.abc import Sequence

from spacy_hmm.corpora.columns import read_header
from spacy_hmm.corpora.conll import UNIVERSAL_TAGS
from spacy_hmm.corpora.rows import share

# Fewer rows than this may all differ in their tags, or be one-word sentences, by chance.
TELLING_ROWS = 20
HEADER_ADVICE = "(a header row can name one column 'word' and another 'tag')"

_WELL_KNOWN_TAG = re.compile(
    r"CC|CD|[PW]?DT|EX|FW|IN|JJ[RS]?|MD|NNP?S?|POS|PRP|RB[RS]?|RP|TO|UH|VB[DGNPZ]?|WP|WRB|"
    + "|".join(UNIVERSAL_TAGS),
    re.IGNORECASE,
)
_ENDINGS = ("s", "es", "d", "ed", "ing")


def share_of_lemmas(rows: Sequence[list[str]], word: int, column: int) -> float:
    """Return the share of alphabetic words that start as their cell in `column` does."""
    words = [row for row in rows if row[word].isalpha()]
    return share(words, lambda row: row[column][:2].lower() == row[word][:2].lower())


def doubt_tags(rows: Sequence[list[str]]) -> str:
    """Judge pairs of cells."""
    if not rows or read_header(rows[0]):
        return ""
    words, tags = zip(*rows, strict=True)
    kinds = len(set(tags))
    all_differ = kinds > 0.9 * len(tags)
    wordless = share(rows, lambda row: len(row[1]) > 15 and not any(map(str.isalpha, row[0])))
    if all_differ and wordless > 0.9:
        return "the first of its two fields holds no words, and no tag occurs twice"
    if _share_well_known(tags) > 0.5:
        return ""
    if _tags_come_first(words, tags):
        return f"the tags seem to come first {HEADER_ADVICE}"
    if share(tags, _is_unlike_a_tag) <= 0.5:
        return ""
    long_kinds = len({tag for tag in tags if len(tag) > 2})
    if (kinds > TELLING_ROWS / 2 or long_kinds > 1) and share_of_lemmas(rows, 0, 1) > 0.6:
        return "the second of its two fields holds words or lemmas, not tags"
    if all_differ and len(rows) >= TELLING_ROWS:
        return "the second of its two fields hardly repeats itself, as tags do"
    return ""


def doubt_tokens(pairs: Sequence[list[str]], separator: str) -> str:
    """Judge tokens that were split at their last separator."""
    if len(pairs) > 2 and share(pairs, lambda pair: separator in pair[0][1:-1]) > 0.9:
        return "its tokens have more parts than a word and a tag"
    return doubt_tags(pairs).removesuffix(HEADER_ADVICE).rstrip()


def doubt_lemmas(words: Sequence[str], lemmas: Sequence[str]) -> str:
    """Judge the order of two columns that are spelled alike."""
    # Words may all be in lower case, so only the capital that starts a sentence counts.
    starts = (lemmas[0].istitle() and words[0].islower()) - words[0].istitle()
    if 2 * _signs_of_lemmas_first(words, lemmas) + starts > 0:
        return f"the lemmas seem to come before the words {HEADER_ADVICE}"
    return ""


def suspect_tags(rows: Sequence[list[str]]) -> str:
    """Judge pairs of cells that `doubt_tags` has passed."""
    if not rows or read_header(rows[0]):
        return ""
    words, tags = zip(*rows, strict=True)
    if (
        (_could_be_tags(words) or _repeats_far_more(words, tags))
        and any(map(_is_unlike_a_tag, tags))
        and _share_well_known(tags) <= 0.5
    ):
        return (
            f"{words[0][:40]!r} was read as a word and {tags[0][:40]!r} as its tag {HEADER_ADVICE}"
        )
    return ""


def suspect_tokens(pairs: Sequence[list[str]]) -> str:
    return suspect_tags(pairs).removesuffix(HEADER_ADVICE).rstrip()


def suspect_lemmas(words: Sequence[str], lemmas: Sequence[str]) -> str:
    """Judge two columns that `doubt_lemmas` has passed."""
    differing = [pair for pair in zip(words, lemmas, strict=True) if pair[0] != pair[1]]
    in_order = sum(_is_lemma_of(lemma, word) for word, lemma in differing)
    if not differing or _signs_of_lemmas_first(words, lemmas) < in_order:
        return ""
    word, lemma = differing[0]
    return f"{word[:40]!r} was read as a word and {lemma[:40]!r} as its lemma {HEADER_ADVICE}"


def _signs_of_lemmas_first(words: Sequence[str], lemmas: Sequence[str]) -> int:
    pairs = {(word.lower(), lemma.lower()) for word, lemma in zip(words, lemmas, strict=True)}
    signs = sum(_inflects(lemma, word) - _inflects(word, lemma) for word, lemma in pairs)
    return signs + len({lemma for _, lemma in pairs}) - len({word for word, _ in pairs})


def _is_lemma_of(lemma: str, word: str) -> bool:
    """A lemma drops a sentence's capital, and "be" is the commonest that no ending shows."""
    drops_capital = word.istitle() and lemma.islower()
    return word.lower() == lemma or drops_capital or lemma.lower() == "be" != word.lower()


def _inflects(word: str, lemma: str) -> bool:
    return any(word == lemma + ending for ending in _ENDINGS)


def _tags_come_first(first: Sequence[str], second: Sequence[str]) -> bool:
    kinds, other_kinds = len(set(first)), len(set(second))
    # "to" and "in" are words as well as tags.
    telling = {cell for cell in first if cell.lower() not in ("to", "in", "x")}
    if len(telling) > 1 and _share_well_known(list(telling)) > 0.75:
        return True
    if share(second, _is_unlike_a_tag) <= 0.5:
        return False
    if _repeats_far_more(first, second):
        return share(first, str.isupper) > 0.5
    # In a few rows, only case tells: running text has capitals here and there.
    is_text = any(map(str.istitle, second)) and any(map(str.islower, second))
    in_capitals = all(cell == cell.upper() for cell in first) and any(map(str.isupper, first))
    return in_capitals and (other_kinds > kinds or (is_text and other_kinds == kinds))


def _repeats_far_more(first: Sequence[str], second: Sequence[str]) -> bool:
    return len(first) >= TELLING_ROWS and len(set(second)) > 1.5 * len(set(first))


def _could_be_tags(cells: Sequence[str]) -> bool:
    return any(map(str.isupper, cells)) and not any(map(_is_unlike_a_tag, cells))


def _share_well_known(cells: Sequence[str]) -> float:
    return share([cell for cell in cells if cell.isalpha()], _WELL_KNOWN_TAG.fullmatch)


def _is_unlike_a_tag(cell: str) -> bool:
    return len(cell) > 40 or cell.isdigit() or (cell.isalpha() and not cell.isupper())
