"""Docs as flat arrays of words and sentences, read without a Python loop over tokens."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from spacy.attrs import ORTH, SENT_START, SPACY
from spacy.tokens import Doc

from spacy_hmm.arrays import Hashes, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.pipeline.splitter import SPACE, mark_sentence_starts, token_kinds
from spacy_hmm.tagging.flat import FlatSentences


def sentence_bounds(doc: Doc) -> list[tuple[int, int]]:
    """Return each sentence's (start, end): the Doc's own, else the splitter's. Writes nothing.

    The sentences cover every token, so a Doc of nothing but whitespace gives one with no word.
    """
    return list(pairwise([*np.flatnonzero(Batch([doc]).starts).tolist(), len(doc)]))


class Batch:
    """The tokens of some Docs, concatenated: T tokens, of which N are words (not whitespace).

    doc_offsets: (D + 1,); Doc d is the tokens doc_offsets[d]:doc_offsets[d + 1].
    token_types: (T,) indices into `sentences.types`.
    starts: (T,) whether a token begins a sentence.
    positions: (N,) each word's index among the tokens.
    sentences: the words alone; no sentence is empty.
    columns: attribute id -> (T,) its values when the batch was made, for each of `attrs`.
    """

    def __init__(self, docs: Sequence[Doc], attrs: Sequence[int] = ()) -> None:
        self.docs = docs
        attr_ids = [ORTH, SENT_START, SPACY, *attrs]
        tables = [doc.to_array(attr_ids) for doc in docs]
        self.doc_offsets = np.cumsum([0, *map(len, tables)], dtype=np.int64)
        table = np.concatenate(tables) if tables else np.empty((0, len(attr_ids)), np.uint64)
        self.columns = {attr: table[:, column] for column, attr in enumerate(attr_ids)}

        self.token_types, types = self.read_strings(self.columns[ORTH])
        kinds = token_kinds(types)[self.token_types]
        starts = self.columns[SENT_START].astype(np.int8)
        self._apply_sentence_hooks(starts)
        mark_sentence_starts(kinds, self.columns[SPACY].astype(np.uint8), starts, self.doc_offsets)
        self.starts = starts == 1

        self.positions = np.flatnonzero(kinds < SPACE)
        edges = np.append(self.positions.searchsorted(np.flatnonzero(self.starts)), len(self))
        offsets = edges[np.append(True, edges[1:] != edges[:-1])]
        self.sentences = FlatSentences(types, self.token_types[self.positions], offsets)

    def __len__(self) -> int:
        """Return N, the number of words."""
        return len(self.positions)

    @property
    def n_tokens(self) -> int:
        return len(self.token_types)

    def doc_slices(self) -> Iterator[tuple[Doc, slice]]:
        """Yield each Doc with its slice of the tokens."""
        for doc, (start, end) in zip(self.docs, pairwise(self.doc_offsets.tolist()), strict=True):
            yield doc, slice(start, end)

    def read_strings(self, hashes: Hashes) -> tuple[Ints, list[str]]:
        """Turn one hash a token into (T,) int32 indices and the distinct strings."""
        hashes = np.ascontiguousarray(hashes)
        numbers = np.empty(len(hashes), dtype=np.int32)
        firsts = np.empty(len(hashes), dtype=np.int64)
        slots = np.full(2 << len(hashes).bit_length(), -1, dtype=np.int32)
        firsts = firsts[: _number_hashes(hashes.view(np.int64), slots, numbers, firsts)]
        keys = hashes[firsts].tolist()
        if len({id(doc.vocab) for doc in self.docs}) == 1:
            return numbers, list(map(self.docs[0].vocab.strings.__getitem__, keys))
        owners = (self.doc_offsets.searchsorted(firsts, side="right") - 1).tolist()
        return numbers, [
            self.docs[owner].vocab.strings[key] for owner, key in zip(owners, keys, strict=True)
        ]

    def _apply_sentence_hooks(self, starts: Ints) -> None:
        for doc, offset in zip(self.docs, self.doc_offsets.tolist(), strict=False):
            if "sents" in doc.user_hooks:
                starts[offset : offset + len(doc)] = -1
                starts[[offset + span.start for span in doc.sents if len(span)]] = 1


@kernel
def _number_hashes(hashes: Ints, slots: Ints, numbers: Ints, firsts: Ints) -> int:
    """Fill in each hash's number and each number's first position; return how many there are.

    slots: an empty (-1) open-addressing table whose size is a power of two.
    """
    mask = len(slots) - 1
    count = 0
    for i in range(len(hashes)):
        slot = hashes[i] & mask
        while slots[slot] >= 0 and hashes[firsts[slots[slot]]] != hashes[i]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = count
            firsts[count] = i
            count += 1
        numbers[i] = slots[slot]
    return count
