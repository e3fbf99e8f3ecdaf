"""Tagged text: a sentence a line as word_TAG or word/TAG, or a word and its tag a line."""

import csv
import warnings
from collections.abc import Iterable, Iterator

from ..errors import FormatError, SpacyHmmWarning
from ..trees.escapes import plain_word
from .rows import blocks, split_tabs
from .sentence import Sentence, check_length

TOKENS_PER_BROKEN_ONE = 1000

# Header rows, in lower case. Nobody tags the word "token" as "pos".
_WORD_HEADINGS = frozenset({"word", "words", "token", "tokens", "form", "text"})
_TAG_HEADINGS = frozenset({"tag", "tags", "pos", "xpos", "upos", "pos_tag", "postag", "label"})


def split_pair(token: str, separator: str) -> tuple[str, str] | None:
    """Split at the last separator, or return None if that leaves no word or no tag."""
    word, _, tag = token.rpartition(separator)
    return (word, tag) if word and tag else None


def split_tokens(line: str) -> list[str]:
    # A no-break space can be part of a word.
    return [token.strip() for token in line.replace("\t", " ").split(" ") if token.strip()]


def is_comment(line: str) -> bool:
    """Tell a comment from a sentence that starts with a tagged "#" or hashtag."""
    return line.lstrip().startswith("#") and not any(
        split_pair(line.split()[0], separator) and split_pair(line.split()[-1], separator)
        for separator in "_/"
    )


def read_tagged(lines: Iterable[str], source: str, separator: str) -> Iterator[Sentence]:
    """Automatic taggers leave the odd broken token, so a rare one gives a warning, not an error."""
    token_count = broken_count = 0
    first_broken = ""
    for number, line in enumerate(lines, 1):
        if is_comment(line):
            continue
        origin, pairs = f"{source}:{number}", []
        for token in split_tokens(line):
            token_count += 1
            # A word with no-break spaces in it has one separator; words joined by them have more.
            parts = [split_pair(part, separator) for part in token.split()]
            if not all(parts):
                parts = [split_pair(token, separator)]
            if all(parts):
                pairs += [part for part in parts if part]
                continue
            broken_count += 1
            problem = f"{origin}: {token[:40]!r} lacks a word or a tag."
            if broken_count * TOKENS_PER_BROKEN_ONE > token_count:
                raise FormatError(f"{problem} Write every token as word{separator}TAG.")
            first_broken = first_broken or problem
            pairs.append((token, ""))
        if pairs:
            yield _sentence(pairs, origin)
    if broken_count:
        warnings.warn(
            f"{first_broken} Such tokens ({broken_count} in all) were read as words with no tag. "
            f"Write every token as word{separator}TAG.",
            SpacyHmmWarning,
            stacklevel=2,
        )


def split_columns(line: str, delimiter: str) -> list[str]:
    """Split a row. The delimiter "," or ";" means CSV; any other, tabs or else spaces."""
    if delimiter in ",;":
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
        except csv.Error:
            return [line]
    else:
        cells = split_tabs(line) if "\t" in line.strip() else line.split()
    return [cell for cell in cells if cell]


def read_columns(lines: Iterable[str], source: str, delimiter: str) -> Iterator[Sentence]:
    if delimiter in ",;":  # A spreadsheet writes an empty row as delimiters alone.
        lines = (line if line.strip(delimiter + " ") else "" for line in lines)
    at_start, word_column = True, 0
    for block in blocks(lines, source):
        pairs: list[tuple[str, str]] = []
        for number, line in block:
            cells = split_columns(line, delimiter)
            if is_column_comment(line, cells):
                continue
            if at_start and (_is_header(cells) or _is_header(cells[::-1])):
                at_start, word_column = False, 0 if _is_header(cells) else 1
                continue
            at_start = False
            if len(cells) != 2:
                raise FormatError(
                    f"{source}:{number}: the row has {len(cells)} columns. Give it a word and a "
                    "tag, with a tab between them if the word has a space."
                )
            pairs.append((cells[word_column], cells[1 - word_column]))
        if pairs:
            yield _sentence(pairs, f"{source}:{block[0][0]}")


def is_column_comment(line: str, cells: list[str]) -> bool:
    """A "#" is also a word, so a row of two cells is a comment only if the second is no tag."""
    if len(cells) == 2 and cells[0].startswith("#"):
        return cells[0] == "#" and "\t" not in line and len(cells[1]) > 4 and not cells[1].isupper()
    return line.lstrip().startswith("#")


def _is_header(cells: list[str]) -> bool:
    return (
        len(cells) == 2 and cells[0].lower() in _WORD_HEADINGS and cells[1].lower() in _TAG_HEADINGS
    )


def _sentence(pairs: list[tuple[str, str]], origin: str) -> Sentence:
    check_length(len(pairs), origin)
    words = [plain_word(word) for word, _ in pairs]
    return Sentence(words, [tag for _, tag in pairs], origin=origin)
