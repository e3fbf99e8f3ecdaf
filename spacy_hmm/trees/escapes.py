"""How words and labels are spelled inside Penn brackets."""

import re

_BRACKETS = {"(": "-LRB-", ")": "-RRB-", "[": "-LSB-", "]": "-RSB-", "{": "-LCB-", "}": "-RCB-"}
_BRACKET_OF = {name: bracket for bracket, name in _BRACKETS.items()}
_BRACKET_NAME = re.compile("|".join(_BRACKET_OF))
_UNSAFE_IN_WORD = re.compile(r"[\s()\[\]{}]")
_UNSAFE_IN_LABEL = re.compile(r"[\s()]")
_PENN_QUOTES = {"``": '"', "''": '"'}


def _safe_spelling(match: re.Match[str]) -> str:
    return _BRACKETS.get(match[0], "_")


def escape_word(word: str) -> str:
    escaped = _UNSAFE_IN_WORD.sub(_safe_spelling, word) or "_"
    # NLTK reads "\)" as part of the word.
    return escaped + " " if escaped.endswith("\\") else escaped


def escape_label(label: str) -> str:
    return _UNSAFE_IN_LABEL.sub(_safe_spelling, label)


def unescape_brackets(word: str) -> str:
    return _BRACKET_NAME.sub(lambda name: _BRACKET_OF[name[0]], word) if "B-" in word else word


def plain_word(word: str) -> str:
    """Spell a treebank's word as running text has it."""
    if "\\" in word:
        word = word.replace("\\/", "/").replace("\\*", "*")
    return _PENN_QUOTES.get(word) or unescape_brackets(word)
