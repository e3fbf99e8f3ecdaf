"""What the files of Brill rules, templates and constraints have in common.

A line is a list of fields, separated by whitespace. A field that begins with `#` starts a
comment. A backslash makes the next character plain, and `\\s`, `\\t` and `\\n` are whitespace.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from spacy_hmm.errors import FormatError, LimitError

# No word or tag is empty, so the empty string stands for a position outside the sentence.
EDGE = ""
EDGE_NAME = "<edge>"
MAX_OFFSET = 9
MAX_RULES = 100_000
MAX_FIELDS = 10_000

_CONDITION = re.compile(r"(\w+)\[([^\]]*)\](?:(!?=)(.*))?")
_OFFSETS = re.compile(r"([+-]?[0-9]{1,9})(?:\.\.([+-]?[0-9]{1,9}))?")
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)")
_UNSAFE = re.compile("[\\\\\\s\0\ufeff\ud800-\udfff]")
_LETTERS = {"s": " ", "t": "\t", "n": "\n"}
_CODES = {char: letter for letter, char in _LETTERS.items()} | {"\\": "\\"}


class Line(NamedTuple):
    source: str
    number: int
    fields: list[str]
    comment: str

    def error(self, message: str) -> FormatError:
        return FormatError(f"{self.source}:{self.number}: {message}")

    def past_limit(self, message: str) -> LimitError:
        return LimitError(f"{self.source}:{self.number}: {message}")


class RawCondition(NamedTuple):
    """`feature[offsets]`, then an operator and a value that is still escaped, or two Nones."""

    feature: str
    offsets: tuple[int, ...]
    operator: str | None
    value: str | None


def split_lines(text: str, source: str) -> Iterator[Line]:
    """Yield each line that holds more than a comment."""
    count = 0
    for number, text_line in enumerate(text.split("\n"), start=1):
        fields = text_line.split()
        end = next((i for i, field in enumerate(fields) if field[0] == "#"), len(fields))
        if end:
            line = Line(source, number, fields[:end], " ".join(fields[end:]).lstrip("# "))
            count += 1
            if count > MAX_RULES:
                raise line.past_limit(f"the file has more than {MAX_RULES:,} rules. Use fewer.")
            if end > MAX_FIELDS:
                raise line.past_limit(f"the line has more than {MAX_FIELDS:,} fields. Split it.")
            yield line


def split_conditions(line: Line, fields: list[str], example: str) -> list[list[str]]:
    """Cut the fields `if A and B` into those of A and those of B."""
    if not fields:
        return []
    groups: list[list[str]] = [[]]
    for field in fields[1:]:
        if field == "and":
            groups.append([])
        else:
            groups[-1].append(field)
    if fields[0] != "if" or not all(groups):
        raise line.error(
            f"expected `if` and conditions joined by `and`, not {quote(' '.join(fields))}. "
            f"Write a rule like this: {example}"
        )
    return groups


def read_condition(line: Line, field: str, features: Collection[str]) -> RawCondition:
    match = _CONDITION.fullmatch(field)
    if not match:
        raise line.error(
            f"{quote(field)} is not a condition. Write a feature, its positions and a value, "
            "with no spaces, as in tag[-1]=TO."
        )
    feature, positions, operator, value = match.groups()
    if feature not in features:
        raise line.error(f"unknown feature {quote(feature)}. Use one of: {', '.join(features)}.")
    if value == "":
        raise line.error(f"{quote(field)} has no value. Put one straight after the `=`.")
    return RawCondition(feature, _read_offsets(line, positions), operator, value)


def _read_offsets(line: Line, text: str) -> tuple[int, ...]:
    offsets: list[int] = []
    for part in text.split(","):
        match = _OFFSETS.fullmatch(part)
        if not match:
            raise line.error(
                f"{quote(text)} is not a list of positions. Write whole numbers, as in [-1], "
                "[1,2] or [-1..-3]."
            )
        first, last = int(match[1]), int(match[2] or match[1])
        if max(abs(first), abs(last)) > MAX_OFFSET:
            raise line.past_limit(
                f"the position {part} is too far away. Use -{MAX_OFFSET} to {MAX_OFFSET}."
            )
        step = 1 if last >= first else -1
        offsets.extend(range(first, last + step, step))
    return tuple(dict.fromkeys(offsets))


def read_value(text: str) -> str:
    return EDGE if text == EDGE_NAME else _ESCAPE.sub(_unescape, text)


def write_value(value: str) -> str:
    if value == EDGE:
        return EDGE_NAME
    text = _UNSAFE.sub(lambda match: "\\" + _CODES.get(match[0], f"u{ord(match[0]):04x}"), value)
    return "\\" + text if text == EDGE_NAME else text


def _unescape(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _LETTERS.get(code, code)


def quote(text: str) -> str:
    """Show a user's text in a message."""
    return repr(text if len(text) <= 60 else text[:60] + "…")
