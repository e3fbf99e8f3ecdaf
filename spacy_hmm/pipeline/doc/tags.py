"""Write tags to Docs, with the `pos_` and `morph` that follow from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from spacy.attrs import MORPH, POS, TAG
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_hmm.arrays import Hashes, Ints
from spacy_hmm.pipeline.doc.batch import TAG_COLUMNS, Batch
from spacy_hmm.pipeline.doc.tag_map import TagMap
from spacy_hmm.tagging.flat import number_strings

SPACE_TAG = "_SP"


def write_tags(doc: Doc, tags: Sequence[str], tag_map: TagMap) -> None:
    """Set `tag_` from one tag a token, whitespace included; "" leaves a token as it is."""
    labels, numbers = number_strings(tags)
    write_batch_tags(Batch([doc], TAG_COLUMNS), labels, numbers, tag_map)


def write_batch_tags(batch: Batch, labels: Sequence[str], tags: Ints, tag_map: TagMap) -> None:
    """Set `tag_`; `pos_` and `morph` follow where the tag changes or they are empty.

    batch: made with `TAG_COLUMNS`.
    tags: (T,) indices into `labels`; the label "" leaves a token as it is.
    """
    if not batch.n_tokens:
        return
    found, analyses = tag_map.analyse(batch, labels, tags)
    tag_keys = np.zeros(len(labels), np.uint64)
    # The last row stays zero, for the tokens with no analysis.
    pos_keys, morph_keys = np.zeros((2, len(analyses) + 1), np.uint64)
    used_tags = np.flatnonzero(np.bincount(tags)).tolist()
    used_analyses = np.flatnonzero(np.bincount(found + 1)[1:]).tolist()
    for vocab in {id(doc.vocab): doc.vocab for doc in batch.docs}.values():
        tag_keys[used_tags] = _add_strings(vocab, [labels[tag] for tag in used_tags])
        for number in used_analyses:
            pos, morph = analyses[number]
            pos_keys[number] = POS_IDS[pos]
            # A memory zone frees a morph's string, yet leaves the morph in the Vocab's table.
            _add_strings(vocab, [morph or vocab.morphology.EMPTY_MORPH])
            morph_keys[number] = vocab.morphology.add(morph)

    new: Any = np.empty((len(TAG_COLUMNS), batch.n_tokens), np.uint64)
    for keys, numbers, values in zip(
        (tag_keys, pos_keys, morph_keys), (tags, found, found), new, strict=True
    ):
        keys.take(numbers, out=values, mode="wrap")
    old = [batch.columns[attr] for attr in TAG_COLUMNS]
    n_new_morphs = batch.n_tokens
    if any(map(np.count_nonzero, old)):
        same_tag = (new[0] == old[0]) | (new[0] == 0)
        for old_values, values in zip(old, new, strict=True):
            np.copyto(values, old_values, where=(values == 0) | ((old_values != 0) & same_tag))
        n_new_morphs = int(np.count_nonzero(new[2] != old[2]))
    # from_array looks up every token's morph, which pays only if many are new, and all are set.
    if 4 * n_new_morphs < batch.n_tokens or not new[2].all():
        _write_changes(batch, new)
    else:
        for doc, tokens in batch.doc_slices():
            doc.from_array(TAG_COLUMNS, new[:, tokens].T)


def _write_changes(batch: Batch, new: Any) -> None:
    """Write the Docs that change, and their morphs token by token."""
    differs = np.any([new[row] != batch.columns[attr] for row, attr in enumerate(TAG_COLUMNS)], 0)
    changes = np.flatnonzero(differs)
    owners = batch.doc_offsets.searchsorted(changes, side="right") - 1
    for owner in np.unique(owners).tolist():
        start, end = batch.doc_offsets[owner : owner + 2]
        batch.docs[owner].from_array([TAG, POS], new[:2, start:end].T)
    morphs = new[2, changes]
    needed = morphs != batch.columns[MORPH][changes]
    indices = changes - batch.doc_offsets[owners]
    for owner, index, morph in zip(
        owners[needed].tolist(), indices[needed].tolist(), morphs[needed].tolist(), strict=True
    ):
        batch.docs[owner][index].set_morph(morph)


def _add_strings(vocab: Vocab, strings: list[str]) -> Hashes:
    store: Any = vocab.strings  # spaCy's type stubs lack allow_transient.
    return np.array([store.add(text, allow_transient=False) for text in strings], np.uint64)
