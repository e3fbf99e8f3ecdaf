"""How trees are stored on a Doc: labelled spans in pre-order, without the root and the tags."""

import warnings
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from spacy.attrs import IDX, IS_SPACE, ORTH, SENT_START, TAG
from spacy.tokens import Doc, Span, SpanGroup
from spacy.vocab import Vocab

from spacy_hmm.arrays import Bools, Hashes
from spacy_hmm.errors import DataError, SpacyHmmWarning
from spacy_hmm.pipeline.doc.groups import CONSTITUENTS as CONSTITUENTS
from spacy_hmm.pipeline.doc.groups import FAILURES as FAILURES
from spacy_hmm.pipeline.doc.groups import (
    NO_ROWS,
    PHRASES_CUT,
    TOKENS_CHECKSUM,
    Rows,
    is_current,
    tokens_checksum,
)
from spacy_hmm.pipeline.doc.realign import fresh_rows
from spacy_hmm.trees.spans import LabelledSpan, tree_from_spans
from spacy_hmm.trees.tree import Tree

NO_TAG = "X"

_labelled = attrgetter("start", "end", "label_")


class SentenceConstituents(NamedTuple):
    """A sentence doc[start:end]. `spans` count its words, whose token numbers are `tokens`."""

    start: int
    end: int
    tokens: list[int]
    spans: list[LabelledSpan]


def write_spans(doc: Doc, key: str, spans: Iterable[LabelledSpan]) -> None:
    """Store spans, given in tokens, as the group `key`."""
    spans = list(spans)
    add_labels(doc.vocab, {label for _, _, label in spans})
    made = [Span(doc, *span) for span in spans]
    doc.spans[key] = new_group(doc, key, tokens_checksum(doc.to_array(IDX)), made)


def add_labels(vocab: Vocab, labels: Iterable[str]) -> Hashes:
    add: Any = vocab.strings.add  # spaCy's stubs lack allow_transient.
    return np.array([add(label, allow_transient=False) for label in labels], np.uint64)


def new_group(doc: Doc, key: str, checksum: int, spans: Sequence[Span] = ()) -> SpanGroup:
    return SpanGroup(doc, name=key, attrs={TOKENS_CHECKSUM: checksum}, spans=spans)


def stored_rows(doc: Doc, key: str) -> Rows:
    """Return one of our groups, on the Doc's present tokens."""
    if key not in doc.spans:
        return NO_ROWS
    rows = fresh_rows(doc, key)
    if n_cut := doc.spans[key].attrs.pop(PHRASES_CUT, 0):
        warnings.warn(
            f"Merging or splitting tokens cut across {n_cut} of doc.spans[{key!r}], which were "
            "dropped. Retokenise before parsing, or parse the Doc again.",
            SpacyHmmWarning,
            stacklevel=2,
        )
    return rows


def read_spans(doc: Doc, key: str) -> list[LabelledSpan]:
    """Return the group `key` in tokens."""
    group = doc.spans.get(key)
    if group and is_current(group, doc.to_array(IDX)):
        return list(map(_labelled, map(group.__getitem__, range(len(group)))))
    spans = stored_rows(doc, key)[["start", "end", "label"]].tolist()
    names = {label: doc.vocab.strings[label] for label in {span[2] for span in spans}}
    return [(start, end, names[label]) for start, end, label in spans]


def whitespace_mask(doc: Doc) -> Bools:
    if IS_SPACE in doc.vocab.lex_attr_getters:  # type: ignore[attr-defined]
        return doc.to_array(IS_SPACE).astype(bool)
    return np.array([token.text.isspace() for token in doc], bool)  # A bare Vocab sets no flags.


def require_trees(doc: Doc) -> None:
    if CONSTITUENTS not in doc.spans and not whitespace_mask(doc).all():
        raise DataError(
            "This Doc has no trees. Run a parser on it first, as with "
            'nlp.add_pipe("pcfg_parser"). A copy made by Span.as_doc does not keep them.'
        )


def sentence_constituents(doc: Doc) -> list[SentenceConstituents]:
    """Return every sentence of a parsed Doc, those of whitespace alone included."""
    require_trees(doc)
    if not len(doc):
        return []
    is_start, is_space = doc.to_array(SENT_START) == 1, whitespace_mask(doc)
    is_start[0] = True
    bounds = [*np.flatnonzero(is_start).tolist(), len(doc)]
    words = np.flatnonzero(~is_space).tolist()
    words_before = [0, *np.cumsum(~is_space).tolist()]
    sentence_of = (np.cumsum(is_start) - 1).tolist()
    sentences = [
        SentenceConstituents(start, end, words[words_before[start] : words_before[end]], [])
        for start, end in pairwise(bounds)
    ]
    for start, end, label in read_spans(doc, CONSTITUENTS):
        sentence = sentences[sentence_of[start]]
        if end > sentence.end:
            raise DataError(
                f"The constituent {label} over tokens {start} to {end} crosses a sentence "
                "boundary. Set boundaries before the parser runs, or parse the Doc again."
            )
        offset = words_before[sentence.start]
        if words_before[start] < words_before[end]:
            sentence.spans.append((words_before[start] - offset, words_before[end] - offset, label))
    return sentences


def build_tree(words: list[str], tags: list[str], spans: Iterable[LabelledSpan]) -> Tree:
    try:
        return tree_from_spans(words, [tag or NO_TAG for tag in tags], spans)
    except ValueError as error:
        raise DataError(
            f"doc.spans[{CONSTITUENTS!r}] is no tree: in the sentence that starts "
            f"{' '.join(words[:5])!r}, {error}. List spans in pre-order, or parse the Doc again."
        ) from error


def words_and_tags(doc: Doc) -> tuple[list[str], list[str]]:
    """Return each token's text and tag, faster than a loop over tokens."""
    orths, tags = doc.to_array([ORTH, TAG]).reshape(-1, 2).T.tolist()
    strings: Any = doc.vocab.strings
    text_of = {key: strings[key] for key in {*orths, *tags}}
    return [text_of[key] for key in orths], [text_of[key] for key in tags]


def doc_trees(doc: Doc) -> list[Tree]:
    """Return a tree for each sentence that has a word."""
    words, tags = words_and_tags(doc)
    return [
        build_tree([words[i] for i in tokens], [tags[i] for i in tokens], spans)
        for _, _, tokens, spans in sentence_constituents(doc)
        if tokens
    ]
