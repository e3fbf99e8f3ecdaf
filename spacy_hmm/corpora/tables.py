"""More than two columns, with no word numbers first: CoNLL-2000 to 2012, Malt-TAB, TreeTagger."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy_hmm.corpora.boundaries import sentence_blocks
from spacy_hmm.corpora.columns import (
    is_tag,
    parts_sentences,
    read_header,
    split_columns,
)
from spacy_hmm.corpora.conll import read_heads
from spacy_hmm.corpora.doubts import (
    doubt_lemmas,
    doubt_tags,
    share_of_lemmas,
    suspect_lemmas,
    suspect_tags,
)
from spacy_hmm.corpora.penn import read_penn
from spacy_hmm.corpora.rows import Row, blocks, is_markup, share, tagged_sentence
from spacy_hmm.corpora.sentence import Sentence
from spacy_hmm.errors import FormatError, SpacyHmmWarning
from spacy_hmm.files import UnknownFormatError
from spacy_hmm.trees.escapes import plain_word
from spacy_hmm.trees.spans import tree_from_spans, tree_spans

_CHUNK_LABEL = re.compile(r"O|[BIESLU]-\S+|[BI]")
_TREE_BIT = re.compile(r"(?:\([^\s()*]*)*\*\)*")
_NUMBER = re.compile(r"-?[0-9]+")
_NO_VALUE = ("_", "-", "<unknown>")
_MASKED_WORD = "[WORD]"
_DOCUMENT_EDGES = ("#begin document", "#end document")
# What OntoNotes puts in place of the tags and the tree of a sentence that nobody parsed.
_UNPARSED_TAGS = frozenset({"XX", "VERB", "NOUN"})
_UNPARSED_BITS = re.compile(r"\(TOP(?:\(NOPARSE)?\*+\)+")
# OntoNotes writes the punctuation of speech as /. and /?
_SPOKEN_MARKS = {"/.": ".", "/?": "?", "/-": "-"}


class Layout(NamedTuple):
    """Which column holds what. CoNLL-2012 alone has rows of differing width."""

    delimiter: str
    width: int
    tag: int
    word: int = 0
    lemma: int | None = None
    head: int | None = None
    dep: int | None = None
    tree: int | None = None
    chunks: tuple[int, ...] = ()
    is_ontonotes: bool = False


def find_layout(rows: Sequence[list[str]], delimiter: str) -> Layout | None:
    """Tell the columns of equally wide rows by what they hold, or return None."""
    width = len(rows[0])
    named = read_header(rows[0])
    word, rows = (named[0], rows[1:]) if named else (0, rows)
    unknown = [i for i in range(width) if i not in (named or (word,))]

    def take(suits: Callable[[str], object]) -> list[int]:
        found = [i for i in unknown if share([row[i] for row in rows], suits) > 0.75]
        unknown[:] = [i for i in unknown if i not in found]
        return found

    chunks, bits = take(_CHUNK_LABEL.fullmatch), take(_TREE_BIT.fullmatch)
    # The first column of brackets may also be one of entities or roles, which spans no sentence.
    tree = next((i for i in bits if re.match(r"\((?:TOP|ROOT|S)", rows[0][i])), None)
    numbers = take(_NUMBER.fullmatch)
    # Numbers before the word count words or sentences.
    head = next((i for i in numbers if i > word and any(row[i] == "0" for row in rows)), None)
    dep = unknown.pop() if head is not None and unknown[-1:] == [head + 1] else None
    likeness, lemma = max(((share_of_lemmas(rows, word, i), i) for i in unknown), default=(0, 0))
    lemmas = lemma if likeness > 0.3 else None
    tags = named[1:] if named else [i for i in unknown if i != lemmas]
    if len(tags) != 1 or not (named or chunks or tree or head or lemmas):
        return None
    return Layout(delimiter, width, tags[0], word, lemmas, head, dep, tree, tuple(chunks))


def doubt_layout(rows: Sequence[list[str]], layout: Layout) -> str:
    """Say why columns that no header row names are in another order, or return ""."""
    if read_header(rows[0]):
        return ""
    words = [row[layout.word] for row in rows]
    if layout.lemma and (doubt := doubt_lemmas(words, [row[layout.lemma] for row in rows])):
        return doubt
    return doubt_tags([[row[layout.word], row[layout.tag]] for row in rows])


def suspect_layout(rows: Sequence[list[str]], layout: Layout) -> str:
    """Say how columns were read whose order their cells do not show, or return ""."""
    if read_header(rows[0]):
        return ""
    words = [row[layout.word] for row in rows]
    if layout.lemma and (guess := suspect_lemmas(words, [row[layout.lemma] for row in rows])):
        return guess
    return suspect_tags([[row[layout.word], row[layout.tag]] for row in rows])


def is_ontonotes_row(cells: list[str]) -> bool:
    if len(cells) < 6 or not (cells[1].isdigit() and cells[2].isdigit()):
        return False
    return cells[5] == "-" or _TREE_BIT.fullmatch(cells[5]) is not None


def ontonotes_layout(delimiter: str) -> Layout:
    return Layout(delimiter, width=6, word=3, tag=4, tree=5, is_ontonotes=True)


def read_table(lines: Iterable[str], source: str, layout: Layout) -> Iterator[Sentence]:
    used = (layout.word, layout.tag, layout.lemma, layout.head, layout.dep, layout.tree)
    has_more = layout.width > sum(column is not None for column in used)
    unread = frozenset({"further columns"} if has_more else ())
    group = blocks if layout.head or layout.tree else sentence_blocks
    found = group(_read_rows(lines, source, layout), source)
    for block in _parsed_only(found, source, layout.tree) if layout.tree else found:
        sentence = tagged_sentence(block, source)
        sentence.unread = unread
        if not any(sentence.tags or ()):
            sentence.tags = None
        if layout.lemma is not None:
            sentence.lemmas = [plain_word(lemma) for lemma in _column(block, layout.lemma)]
        if layout.head:
            sentence.heads = read_heads(block, layout.head + 2, source)
            sentence.deps = _column(block, layout.dep) if layout.dep else None
        if layout.tree:
            _add_tree(sentence, block, _column(block, layout.tree), source)
        yield sentence


def _parsed_only(found: Iterable[list[Row]], source: str, column: int) -> Iterator[list[Row]]:
    count = first_line = 0
    for block in found:
        tags = {row.cells[1] for row in block}
        has_no_tags = "XX" in tags and tags <= _UNPARSED_TAGS
        if has_no_tags and _UNPARSED_BITS.fullmatch("".join(_column(block, column))):
            count, first_line = count + 1, first_line or block[0].line
        else:
            yield block
    if count:
        warnings.warn(
            f"{source}:{first_line}: passed over a sentence that has XX in place of its tags, and "
            f"no tree ({count:,} in all).",
            SpacyHmmWarning,
            stacklevel=2,
        )


def _column(block: list[Row], index: int) -> list[str]:
    cells = ((row.cells[index + 2], row.cells[0]) for row in block)
    return ["" if cell in _NO_VALUE and cell != word else cell for cell, word in cells]


def _read_rows(lines: Iterable[str], source: str, layout: Layout) -> Iterator[Row | None]:
    """Put the word and its tag before each row's own cells."""
    tags: set[str] = set()
    for number, line in enumerate(lines, 1):
        if is_markup(line) and not re.match(r"</?(?:s|p|doc|text)\b", line.lstrip()):
            continue
        if parts_sentences(line) or not (cells := split_columns(line, layout.delimiter)):
            yield None
            continue
        if layout.is_ontonotes:
            fits = is_ontonotes_row(cells)
            if line.startswith(_DOCUMENT_EDGES) or (fits and cells[2] == "0"):
                yield None
        else:
            cells = _join_spaced_word(line, cells, layout, tags)
            fits = len(cells) == layout.width
            if not tags and read_header(cells):
                continue
        if cells[0].startswith("#") and not (fits and _starts_with_word(cells, layout, tags)):
            continue
        if not fits:
            wanted = f"{layout.width} that the other rows have"
            if layout.is_ontonotes:
                wanted = "document, part, word number, word, tag and tree bit"
            raise FormatError(
                f"{source}:{number}: the row has {len(cells)} columns. Give it the {wanted}."
            )
        word, tag = cells[layout.word], cells[layout.tag]
        if layout.is_ontonotes:
            if word == _MASKED_WORD:
                raise UnknownFormatError(
                    f"{source}:{number}: this is a skeleton, with {word} for each word. "
                    "Fill in the words from OntoNotes, with the shared task's scripts."
                )
            word, tag = _SPOKEN_MARKS.get(word, word), "" if tag == "-" else tag
        tags.add(tag)
        yield Row(number, [word, "" if tag == "_" != word else tag, *cells])


def _join_spaced_word(line: str, cells: list[str], layout: Layout, tags: set[str]) -> list[str]:
    """Between spaces, a word may have one too, if a tag that has occurred shows where it ends."""
    if len(cells) <= layout.width or layout.delimiter != " " or layout.word or "\t" in line:
        return cells
    joined = line.strip().rsplit(None, layout.width - 1)
    # A tag among the word's parts shows a cell too many, or two rows on one line.
    fits = joined[layout.tag] in tags and tags.isdisjoint(joined[0].split()[1:])
    return joined if fits and not cells[0].startswith("#") else cells


def _starts_with_word(cells: list[str], layout: Layout, tags: set[str]) -> bool:
    """Tell the word "#", or a hashtag, from a comment of as many words as there are columns."""
    if layout.chunks:
        return _CHUNK_LABEL.fullmatch(cells[layout.chunks[0]]) is not None
    if layout.lemma and cells[layout.lemma] in (cells[0], *_NO_VALUE):
        return True
    return is_tag(cells[layout.tag], tags) and (not layout.head or cells[layout.head].isdigit())


def _add_tree(sentence: Sentence, block: list[Row], bits: list[str], source: str) -> None:
    if not any("(" in bit for bit in bits):
        return
    for row, bit in zip(block, bits, strict=True):
        if not _TREE_BIT.fullmatch(bit):
            raise FormatError(
                f"{source}:{row.line}: {bit[:40]!r} is no part of a tree. Write the brackets that "
                "open, * for the word, and those that close, as in (S(NP*)."
            )
    brackets = (" " + bit.replace("*", " (_ _)") for bit in bits)
    found = list(read_penn(brackets, source, first_number=block[0].line))
    if len(found) != 1 or not found[0].tree or len(found[0].words) != len(block):
        raise FormatError(
            f"{sentence.origin}: the tree bits of this sentence are not one tree over its words. "
            "Check their brackets, and put a blank line between sentences."
        )
    tags = [tag or "X" for _, tag in sentence.tagged()]
    sentence.tree = tree_from_spans(sentence.words, tags, tree_spans(found[0].tree))
