"""Streaming a file or folder of plain text as words, in bounded memory."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.util import minibatch

from spacy_hmm.corpora.folders import list_files
from spacy_hmm.errors import DataError, SpacyHmmWarning
from spacy_hmm.files import PathLike, read_lines

MAX_REMEMBERED = 400_000  # Runs of text whose words are kept for the next time.
MAX_RUN = 100  # Longer runs are cut short, since spaCy's tokenizer can take quadratic time.
MAX_PIECE = 10_000  # For other tokenizers, some of which refuse long text.
LINES_AT_ONCE = 1000


def read_raw_words(path: PathLike, nlp: Language) -> Iterator[list[str]]:
    """Yield the words of each line, as the pipeline's tokenizer cuts them."""
    # spaCy's own tokenizer cuts each run between spaces by itself, so once for each will do.
    by_runs = type(nlp.tokenizer) is Tokenizer
    known: dict[str, list[str]] = {}
    has_words = False
    for file in _files(Path(path).expanduser()):
        for lines in minibatch(read_lines(file), LINES_AT_ONCE):
            pieces = list(map(_runs if by_runs else _cut, lines))
            if len(known) > MAX_REMEMBERED or not by_runs:
                known.clear()
            # Without a zone the pipeline would keep, and save, every word. But closing one
            # inside the caller's would free the caller's words too.
            in_zone = nlp.vocab.in_memory_zone  # type: ignore[attr-defined]
            with nullcontext() if in_zone else nlp.vocab.memory_zone():
                for piece in set().union(*pieces).difference(known):
                    tokens = nlp.tokenizer(piece)
                    known[piece] = [token.text for token in tokens if not token.is_space]
            for line in pieces:
                words = [word for piece in line for word in known[piece]]
                has_words = has_words or bool(words)
                yield words
    if not has_words:
        raise DataError(f"{path}: the raw text has no words. Give a file or folder of plain text.")


def _files(path: Path) -> list[Path]:
    notes: list[Path] = []
    files = list(list_files(path, notes)) if path.is_dir() else [path]
    if notes:
        others = f", like {len(notes) - 1:,} more" if notes[1:] else ""
        warnings.warn(
            f"{notes[0]}: passed over, as no plain text{others}.", SpacyHmmWarning, stacklevel=2
        )
    return files


def _runs(line: str) -> list[str]:
    return [run[:MAX_RUN] for run in line.split()]


def _cut(line: str) -> list[str]:
    return [line[start : start + MAX_PIECE] for start in range(0, len(line), MAX_PIECE)]
