"""The trees of a batch of Docs, written from flat arrays and read into them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from spacy.attrs import IDX, LENGTH, ORTH, SENT_START, TAG
from spacy.tokens import Doc, Span

from spacy_hmm.arrays import Bools, Ints
from spacy_hmm.errors import DataError
from spacy_hmm.parsing.flat import Parses, Reading
from spacy_hmm.pipeline.doc.batch import Batch, StringTable
from spacy_hmm.pipeline.doc.constituents import (
    CONSTITUENTS,
    FAILURES,
    NO_TAG,
    add_labels,
    new_group,
    require_trees,
    stored_rows,
    whitespace_mask,
)
from spacy_hmm.pipeline.doc.details import (
    CONFIDENCE,
    LOGPROB,
    READINGS,
    remove_details,
    store_details,
)
from spacy_hmm.pipeline.doc.groups import join_rows, tokens_checksum
from spacy_hmm.tagging.flat import FlatSentences, Tags, number_strings
from spacy_hmm.trees.flat import FlatSpans


class DocTrees(NamedTuple):
    """The trees of some Docs of T tokens, of which N are words (not whitespace).

    doc_offsets: (D + 1,); Doc d is the tokens doc_offsets[d]:doc_offsets[d + 1].
    starts: (T,) whether a token begins a sentence, which may be whitespace alone.
    positions: (N,) each word's index among the tokens.
    sentences: the words alone, as the tokens spell them; no sentence is empty.
    tags: (N,); a word with none has NO_TAG.
    spans: M phrases, in words. They nest, and none is empty or leaves its sentence.
    parents: (M,) each phrase's parent's row; -1 under the root.
    """

    docs: Sequence[Doc]
    doc_offsets: Ints
    starts: Bools
    positions: Ints
    sentences: FlatSentences
    tags: Tags
    spans: FlatSpans
    parents: Ints

    def doc_slices(self) -> Iterator[tuple[Doc, slice]]:
        """Yield each Doc with its slice of the tokens."""
        for doc, (start, end) in zip(self.docs, pairwise(self.doc_offsets.tolist()), strict=True):
            yield doc, slice(start, end)


def read_trees(docs: Sequence[Doc], words: StringTable | None = None) -> DocTrees:
    """Read one Doc or more. `words` is a table that successive batches share, if any."""
    for doc in docs:
        require_trees(doc)
    doc_offsets = np.cumsum([0, *map(len, docs)])
    in_tokens = _read_phrases(docs, doc_offsets)
    orths, tags, marks = np.concatenate([doc.to_array([ORTH, TAG, SENT_START]) for doc in docs]).T
    is_word = ~np.concatenate([whitespace_mask(doc) for doc in docs])
    starts = marks == 1
    starts[doc_offsets[doc_offsets < len(starts)]] = True
    positions = np.flatnonzero(is_word)
    words_before = np.append(0, np.cumsum(is_word))
    offsets = np.unique(words_before[np.append(starts, True)])

    words, names = words or StringTable(), StringTable()
    word_ids = words.number(orths, docs, doc_offsets)[positions]
    tag_ids = names.number(tags, docs, doc_offsets)[positions]
    spans = in_tokens._replace(
        starts=words_before[in_tokens.starts], ends=words_before[in_tokens.ends]
    )
    spans = spans.select(spans.starts < spans.ends)
    trees = DocTrees(
        docs,
        doc_offsets,
        starts,
        positions,
        FlatSentences(words.strings, word_ids, offsets, words.memos),
        Tags([name or NO_TAG for name in names.strings], tag_ids),
        spans,
        spans.parents(),
    )
    _check_nesting(trees)
    return trees


def _read_phrases(docs: Sequence[Doc], doc_offsets: Ints) -> FlatSpans:
    parts = [stored_rows(doc, CONSTITUENTS) for doc in docs]
    rows, counts = join_rows(parts), list(map(len, parts))
    labels, shifts = StringTable(), np.repeat(doc_offsets[:-1], counts)
    ids = labels.number(rows["label"], docs, np.cumsum([0, *counts]))
    return FlatSpans(labels.strings, ids, rows["start"] + shifts, rows["end"] + shifts)


def _check_nesting(trees: DocTrees) -> None:
    spans, offsets = trees.spans, trees.sentences.offsets
    owners = offsets.searchsorted(spans.starts, side="right") - 1
    crosses = spans.ends > offsets[owners + 1]
    is_loose = (trees.parents >= 0) & (spans.ends > spans.ends[trees.parents])
    is_loose[1:] |= spans.starts[1:] < spans.starts[:-1]
    for row in np.flatnonzero(crosses | is_loose)[:1]:
        first, last = offsets[owners[row] : owners[row] + 2]
        opening = [trees.sentences.types[word] for word in trees.sentences.words[first:last][:5]]
        fault = (
            "crosses a sentence boundary. Set boundaries before the parser runs"
            if crosses[row]
            else "does not nest. List spans in pre-order"
        )
        raise DataError(
            f"doc.spans[{CONSTITUENTS!r}] is no tree: in the sentence that starts "
            f"{' '.join(opening)!r}, the span {spans.labels[spans.ids[row]]} over words "
            f"{spans.starts[row] - first} to {spans.ends[row] - first} {fault}, "
            "or parse the Doc again."
        )


def write_trees(batch: Batch, parses: Parses) -> None:
    """Replace the Docs' trees, failures and details. The batch has the columns IDX and LENGTH."""
    writer, offsets = _Writer(batch), batch.sentences.offsets
    phrases = writer.in_tokens(parses.spans.starts, parses.spans.ends)
    writer.write_group(CONSTITUENTS, FlatSpans(parses.spans.labels, parses.spans.ids, *phrases))
    writer.write_group(FAILURES, _failed_sentences(batch, parses.failures))
    for doc in batch.docs:
        remove_details(doc)
    if parses.confidences is not None:
        # A unary chain is as sure as its weakest label, which is therefore written last.
        rows = np.lexsort((-parses.confidences, parses.spans.starts))
        rows = rows[~np.isnan(parses.confidences[rows])]
        values = parses.confidences[rows].clip(max=1.0).tolist()
        writer.write_details(CONFIDENCE, phrases[0][rows], phrases[1][rows], values)
    logprobs = {number: float(logprob) for number, logprob in parses.logprobs.items()}
    readings = {number: list(map(_storable, best)) for number, best in parses.readings.items()}
    details = dict(parses.details)
    for name, by_sentence in ((LOGPROB, logprobs), (READINGS, readings)):
        details[name] = {(offsets[n], offsets[n + 1]): value for n, value in by_sentence.items()}
    for name, by_span in details.items():
        if places := sorted(by_span):
            values = [by_span[place] for place in places]
            writer.write_details(name, *writer.in_tokens(*np.array(places).T), values)


def _storable(reading: Reading) -> tuple[Any, ...]:
    spans = [(int(start), int(end), label) for start, end, label in reading.spans]
    return list(reading.tags), spans, float(reading.logprob)


def _failed_sentences(batch: Batch, failures: Mapping[int, str]) -> FlatSpans:
    """Return them in tokens, with their whitespace, each labelled with its reason."""
    numbers = sorted(failures)
    bounds = np.flatnonzero(np.append(batch.starts, True))
    after = bounds.searchsorted(batch.positions[batch.sentences.offsets[numbers]], side="right")
    reasons = number_strings([failures[number] for number in numbers])
    return FlatSpans(*reasons, bounds[after - 1], bounds[after])


class _Writer:
    """Shares out spans, which count the batch's tokens and start in order, among its Docs."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        starts = batch.columns[IDX].astype(np.int64)
        self._edges = starts, starts + batch.columns[LENGTH].astype(np.int64)
        self._checksums = [tokens_checksum(starts[tokens]) for _, tokens in batch.doc_slices()]

    def in_tokens(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        return self._batch.positions[starts], self._batch.positions[ends - 1] + 1

    def write_group(self, key: str, spans: FlatSpans) -> None:
        docs, doc_offsets = self._batch.docs, self._batch.doc_offsets
        hashes = np.empty(0, np.uint64)
        for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
            hashes = add_labels(vocab, spans.labels)
        counts = np.diff(spans.bounds(doc_offsets))
        shifts = np.repeat(doc_offsets[:-1], counts)
        places = (spans.starts - shifts).tolist(), (spans.ends - shifts).tolist()
        chars = self._in_characters(spans.starts, spans.ends)
        rows = zip(hashes[spans.ids].tolist(), *places, *chars, strict=True)
        for doc, checksum, count in zip(docs, self._checksums, counts.tolist(), strict=True):
            # A group copies a span's fields, and setting them is twice as fast as making a Span.
            group, span = new_group(doc, key, checksum), cast(Any, Span(doc, 0, 0))
            for row in islice(rows, count):
                span.label, span.start, span.end, span.start_char, span.end_char = row
                group.append(span)
            doc.spans[key] = group

    def write_details(self, name: str, starts: Ints, ends: Ints, values: list[Any]) -> None:
        start_chars, end_chars = self._in_characters(starts, ends)
        parts = pairwise(starts.searchsorted(self._batch.doc_offsets).tolist())
        for doc, (a, b) in zip(self._batch.docs, parts, strict=True):
            store_details(doc, name, start_chars[a:b], end_chars[a:b], values[a:b])

    def _in_characters(self, starts: Ints, ends: Ints) -> tuple[list[int], list[int]]:
        return self._edges[0][starts].tolist(), self._edges[1][ends - 1].tolist()
