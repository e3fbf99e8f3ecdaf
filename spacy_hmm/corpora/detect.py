"""Recognising a corpus format by its first lines."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise

from spacy_hmm.corpora.boundaries import FINAL_MARKS
from spacy_hmm.corpora.columns import (
    is_column_comment,
    parts_sentences,
    read_columns,
    split_columns,
)
from spacy_hmm.corpora.conll import ROW_ID, read_conll
from spacy_hmm.corpora.doubts import (
    HEADER_ADVICE,
    TELLING_ROWS,
    doubt_tags,
    doubt_tokens,
    suspect_tags,
    suspect_tokens,
)
from spacy_hmm.corpora.historical import blank_block_comments
from spacy_hmm.corpora.penn import read_penn
from spacy_hmm.corpora.rows import is_markup, share
from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.corpora.tables import (
    doubt_layout,
    find_layout,
    is_ontonotes_row,
    ontonotes_layout,
    read_table,
    suspect_layout,
)
from spacy_hmm.corpora.tagged import (
    is_chunk_line,
    is_comment,
    read_chunked,
    read_tagged,
    read_tagged_words,
    split_pair,
    split_tokens,
    strip_chunks,
)
from spacy_hmm.errors import FormatError, LimitError, SpacyHmmWarning
from spacy_hmm.files import UnknownFormatError
from spacy_hmm.trees.brackets import COMMENT_MARKS

Reader = Callable[[Iterable[str], str], Iterator[Sentence]]

_TREE_START = re.compile(r"\s*\(\s*[^\s()]*\s*(?:\(|[^\s()]+\s*\))")
_SPACED_CSV = re.compile(r"\S+[,;] ")
_XML_LINE = re.compile(r"\s*<[^\t]*>\s*")
_CHARS_A_LINE = 2000
_PAIRS_JUDGED = 200
_FORMATS = (
    "Use Penn brackets, CoNLL columns, Malt-TAB, word_TAG, word/TAG, a word and a tag a line, "
    "or .spacy."
)


def detect_format(sample: Sequence[tuple[int, str]], source: str) -> Reader | None:
    """Return the reader that most of the numbered lines suit, or None if they are all comments.

    A vote, so that one bad row is reported by its format's reader, with its line.
    """
    lines = [line[:_CHARS_A_LINE] for _, line in sample]
    content = [line for line in lines if not parts_sentences(line)]
    # A short comment looks like the word "#" and its tag, so such lines vote only if all are such.
    content = [line for line in content if not line.lstrip('" ').startswith("#")] or content
    uncommented = [
        line
        for line in blank_block_comments(content)
        if line and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    rows = [
        line for line in content if not (is_comment(line) and is_column_comment(line, line.split()))
    ]
    if not rows and not any(map(is_markup, lines)):
        return None
    first = rows[0] if rows else next(filter(is_markup, lines))

    def refuse(reason: str = "") -> UnknownFormatError:
        return UnknownFormatError(
            f"{source}:{sample[lines.index(first)][0]}: {first[:40]!r} starts no known corpus "
            f"format{reason and ': ' + reason}. {_FORMATS}"
        )

    if first.lstrip().startswith('{"') and first.rstrip().endswith("}"):
        raise refuse("it is JSON")
    if share(content, _XML_LINE.fullmatch) > 0.5:
        raise refuse("it is XML")
    tokens = _tokens(content)
    # In order of preference where two suit equally well.
    votes: list[tuple[float, Reader]] = [(share(rows, _is_conll_row), read_conll)]
    reason = ""
    guesses: dict[Reader, str] = {}
    for separator in _separators(tokens):
        pairs = [list(pair) for token in tokens if (pair := split_pair(token, separator))]
        suited = len(pairs) / max(len(tokens), 1)
        if suited > 0.45 and (doubt := doubt_tokens(pairs[:_PAIRS_JUDGED], separator)):
            suited, reason = 0.0, doubt
        votes.append((suited, partial(_read_pairs, separator=separator, sample=lines)))
        guesses[votes[-1][1]] = suspect_tokens(pairs[:_PAIRS_JUDGED])
    # "I_PRP left_VBD" has two cells as well, but there both are pairs.
    are_pairs = max(votes[1][0], votes[2][0]) > 0.5 and share(rows, _starts_with_pair) > 0.5
    weight = 0.5 if are_pairs else 0.98
    if any(map(is_chunk_line, content)):
        tokens = _tokens(strip_chunks(content))
        votes.insert(1, (share(tokens, partial(split_pair, separator="/")), read_chunked))
    if _looks_like_trees(uncommented):
        # A table can start with the word "(" too, but its other rows have no bracket.
        have_brackets = share(uncommented, lambda line: "(" in line or ")" in line) > 0.9
        votes.append((0.99 if have_brackets else 0.9, read_penn))
    for delimiter in _delimiters(rows):
        cells = [split_columns(row, delimiter) for row in rows]
        two_cells = share(rows, partial(_has_two_cells, delimiter=delimiter))
        pairs = [row for row in cells if len(row) == 2]
        if two_cells > 0.45 and (doubt := doubt_tags(pairs)):
            reason = reason or doubt
        else:
            votes.append((weight * two_cells, partial(read_columns, delimiter=delimiter)))
            guesses[votes[-1][1]] = suspect_tags(pairs)
        if (suited := share(cells, is_ontonotes_row)) > 0.5:
            votes.insert(0, (suited, partial(read_table, layout=ontonotes_layout(delimiter))))
        elif table := _commonest_width(cells):
            layout = find_layout(table, delimiter)
            if layout and (doubt := doubt_layout(table, layout)):
                reason = reason or doubt
            elif layout:
                votes.append((weight * len(table) / len(rows), partial(read_table, layout=layout)))
                guesses[votes[-1][1]] = suspect_layout(table, layout)
            elif len(table) > 1:
                reason = reason or (
                    f"of its {len(table[0])} columns, none is clearly one of tags {HEADER_ADVICE}"
                )
    best, reader = max(votes, key=lambda vote: vote[0])
    bracketed = share(uncommented, lambda line: line.lstrip().startswith(("(", ")")))
    if best < 0.45:
        if (reason and bracketed < 0.5) or not any(map(_TREE_START.match, uncommented)):
            raise refuse(reason)
        reader = read_penn
    if guess := guesses.get(reader):
        warnings.warn(
            f"{source}: the order of its fields is unclear, so check it: {guess}.",
            SpacyHmmWarning,
            stacklevel=2,
        )
    if reader is read_penn:  # Prose can start with a bracket too.
        best, reader = bracketed, partial(read_penn, sample=" ".join(uncommented))
    return reader if best > 0.9 else partial(_read_on_trial, read=reader)


def _read_on_trial(lines: Iterable[str], source: str, read: Reader) -> Iterator[Sentence]:
    """If a format that won narrowly cannot read one sentence, the file is in none."""
    sentences = read(lines, source)
    try:
        yield from islice(sentences, 1)
    except LimitError:
        raise
    except FormatError as error:
        raise UnknownFormatError(str(error)) from error
    yield from sentences


def _tokens(lines: Iterable[str]) -> list[str]:
    return [token for line in lines if not is_comment(line) for token in split_tokens(line)]


def _read_pairs(
    lines: Iterable[str], source: str, separator: str, sample: list[str]
) -> Iterator[Sentence]:
    """Tell a word a line from a sentence a line."""
    rows = [
        [] if is_markup(line) else split_tokens(line) for line in sample if not is_comment(line)
    ]
    words = [row[0].rpartition(separator)[0] for row in rows if row]
    if all(len(row) < 2 for row in rows):
        is_final = [bool(FINAL_MARKS.fullmatch(word)) for word in words]
        shape = "".join("w" if row else " " for row in rows).strip()
        if (False, True) in pairwise(is_final) or ("ww" in shape and " " in shape):
            return read_tagged_words(lines, source, separator)
        if len(words) >= TELLING_ROWS:
            warnings.warn(
                f"{source}: nothing shows where sentences end, so each line was read as one. "
                "If the lines are words, put a blank line after each sentence.",
                SpacyHmmWarning,
                stacklevel=2,
            )
    return read_tagged(lines, source, separator)


def _commonest_width(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows of a table of more than two columns, if most are."""
    ((width, count),) = Counter(map(len, rows)).most_common(1) or [(0, 0)]
    return [row for row in rows if len(row) == width] if width > 2 and 2 * count > len(rows) else []


def _separators(tokens: list[str]) -> str:
    """Put first the one that more tokens have last, as "/" is in snake_case/NN."""
    return "/_" if share(tokens, lambda token: token.rfind("/") > token.rfind("_")) > 0.5 else "_/"


def _starts_with_pair(line: str) -> bool:
    return any(split_pair(line.split()[0], separator) for separator in "_/")


def _delimiters(rows: list[str]) -> str:
    if share(rows, lambda line: "\t" in line.strip()) > 0.5:
        return "\t,;"
    # "dog, NN" also splits in two at its space.
    return ",; " if share(rows, _SPACED_CSV.match) > 0.5 else " ,;"


def _is_conll_row(line: str) -> bool:
    cells = line.split("\t") if line.strip().count("\t") == 1 else line.split()
    return len(cells) > 2 and ROW_ID.fullmatch(cells[0]) is not None


def _has_two_cells(line: str, delimiter: str) -> bool:
    return len(split_columns(line, delimiter)) == 2 or not line.strip(delimiter + " ")


def _looks_like_trees(lines: list[str]) -> bool:
    # In two columns, "(" can be a word and a tag, but without a tab it is never joined to a label.
    cells = [line.split() for line in lines]
    are_columns = all(len(row) == 2 for row in cells) and (
        all("\t" in line.strip() for line in lines)
        or not any(re.match(r"\(\w", cell) for row in cells for cell in row)
    )
    return not are_columns and _TREE_START.match(" ".join(lines[:3])) is not None
