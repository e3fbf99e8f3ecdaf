"""What the taggers share: where tags are written, which ones are kept, and how they score."""

import warnings
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from spacy.attrs import POS, TAG
from spacy.parts_of_speech import IDS as POS_IDS
from spacy.tokens import Doc
from spacy.training import Example

from spacy_hmm.arrays import Bools
from spacy_hmm.errors import DataError, SettingError, SpacyHmmWarning
from spacy_hmm.pipeline.component import Component
from spacy_hmm.pipeline.doc.batch import TAG_COLUMNS, Batch, shared_words
from spacy_hmm.pipeline.doc.tag_extensions import (
    read_token_values,
    register_token_extension,
    write_token_values,
)
from spacy_hmm.pipeline.doc.tag_map import TagMap
from spacy_hmm.pipeline.doc.tags import SPACE_TAG, write_batch_tags
from spacy_hmm.pipeline.scorers import score_tags
from spacy_hmm.tagging.dictionary import (
    TagDictionary,
    numbered_entries,
    parse_dictionary,
    word_entries,
)
from spacy_hmm.tagging.flat import Tags, number_strings

_PENN_MAP = TagMap()
_LAST_TAGGERS: "WeakKeyDictionary[Doc, dict[str, Tagger]]" = WeakKeyDictionary()


class Prediction(NamedTuple):
    """What `predict` hands to `set_annotations`.

    kept: (N,) the words whose present tag stays, or None if there are none.
    extensions: a token extension's name -> one value a word.
    """

    batch: Batch
    tags: Tags
    kept: Bools | None = None
    extensions: dict[str, Sequence[Any]] | None = None


class Tagger(Component):
    """Subclasses write `choose_tags`. One that learns lists `LearnedComponent` after this."""

    default_scorer = staticmethod(score_tags)
    corrects_earlier_tags = False  # If so, tags that an earlier tagger kept stay kept.
    remembers_words = False  # If so, its batches share their types; see FlatSentences.memos.
    _dictionary: tuple[str, TagDictionary] = ("", {})  # A file's text, and its entries.

    def __init__(self, *args: Any, attr: str, overwrite: bool, **kwargs: Any) -> None:
        if attr not in ("tag", "pos") and not (attr[:2] == "_." and attr[2:].isidentifier()):
            raise SettingError(
                f"attr={attr!r} is not valid. Use 'tag', 'pos', or '_.name' for Token._.name."
            )
        super().__init__(*args, **kwargs)
        self.attr = attr
        self.overwrite = overwrite
        self._register_extension()

    @property
    def tag_map(self) -> TagMap:
        """The map that gives `pos_` and `morph`. A tagger that learns one returns it here."""
        return _PENN_MAP

    @property
    def vocabulary(self) -> Container[str] | None:
        """The words that it was trained on, if it knows them."""
        return None

    @property
    def dictionary(self) -> TagDictionary:
        """The entries of the file that a `dictionary` setting names."""
        file = self.file("dictionary")
        if file and (not file.text or file.text != self._dictionary[0]):
            self._dictionary = file.text, parse_dictionary(*file)
        return self._dictionary[1] if file else {}

    def check_dictionary_pos(self) -> None:
        """Warn of tags in the `dictionary` that `attr="pos"` cannot write."""
        if self.attr != "pos" or not (file := self.file("dictionary")):
            return
        text, source = file
        knows = self.tag_map.knows
        unknown = [
            (number, word, tag)
            for number, word, tags in numbered_entries(text)
            for tag in tags
            if not knows(tag)
        ]
        if unknown:
            number, word, tag = unknown[0]
            warnings.warn(
                f"{source}:{number}: {word[:60]!r} has the tag {tag[:60]!r}, which is no part of "
                f'speech and maps to none ({len(unknown):,} in all), so attr="pos" writes nothing '
                'for it. Use a universal tag, such as NOUN or VERB, or set attr="tag".',
                SpacyHmmWarning,
                stacklevel=2,
            )

    def limits(self, batch: Batch) -> list[tuple[str, ...] | None] | None:
        """Return each word's entry in the `dictionary`, or None if there is no dictionary."""
        if not self.dictionary:
            return None
        entries, ids = word_entries(self.dictionary, batch.sentences)
        return list(map(entries.__getitem__, ids.tolist()))

    def held_out_tags(self, examples: Sequence[Example]) -> Tags | None:
        """Tag the references as if they were new text, for a later tagger to learn from.

        None means that it cannot be refitted, and is to be run as it is.
        """
        return None

    def choose_tags(self, batch: Batch, kept: Bools | None) -> Prediction:
        """Tag the batch's words. Those marked in `kept` stay as they are, whatever is returned."""
        raise NotImplementedError

    def predict(self, docs: Sequence[Doc]) -> Prediction:
        # One that corrects another shares its table, which has just read these words' strings.
        reader = (self.corrects_earlier_tags and docs and last_tagger(docs[0], self.attr)) or self
        batch = Batch(docs, TAG_COLUMNS, shared_words(reader) if self.remembers_words else None)
        kept = self._find_kept(batch)
        return self.choose_tags(batch, kept)._replace(kept=kept)

    def set_annotations(self, docs: Sequence[Doc], predictions: Prediction) -> None:
        batch, tags, kept, extensions = predictions
        if any(doc is not own for doc, own in zip(docs, batch.docs, strict=True)):
            batch = Batch(docs, TAG_COLUMNS)
        if kept is not None:
            tags = tags.replaced(kept, self.read_tags(batch))
            if not self.overwrite:
                marks = Tags([*tags.labels, ""], np.where(kept, tags.ids, -1)).strings()
                _write_extension(batch, self._kept_name, [mark or None for mark in marks])
        self._write_tags(batch, tags)
        for name, values in (extensions or {}).items():
            _write_extension(batch, name, values)
        for doc in docs:
            _LAST_TAGGERS.setdefault(doc, {})[self.attr] = self

    def read_tags(self, batch: Batch) -> Tags:
        """Return what `attr` holds now."""
        if self._extension:
            return _read_extension(batch, self._extension)
        return batch.read_tags(self.attr)

    def read_gold(self, examples: Sequence[Example]) -> tuple[Batch, Tags]:
        """Return the references and the tags to learn; "" is a missing one."""
        batch = Batch([example.reference for example in examples], TAG_COLUMNS)
        tags = self.read_tags(batch)
        if self._extension and not tags.are_set().any():
            tags = batch.read_tags("tag")
        if not tags.are_set().any():
            if self.attr == "pos":
                fix = 'Use attr="tag".' if batch.columns[TAG].any() else "Give a tagged corpus."
                raise DataError(f"{self.name} found no pos_ (UPOS) in the examples. {fix}")
            has_pos = batch.columns[POS].any()
            fix = 'Set attr="pos" to learn their UPOS.' if has_pos else "Give a tagged corpus."
            raise DataError(f"{self.name} found no tag_ (XPOS) in the examples. {fix}")
        return batch, tags

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        return super().score(examples, tagger_attr=self.attr, **kwargs)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        self._register_extension()

    @property
    def _extension(self) -> str:
        return self.attr[2:] if self.attr.startswith("_.") else ""

    @property
    def _kept_name(self) -> str:
        return f"spacy_hmm_kept_{self.attr}"

    def _register_extension(self) -> None:
        if self._extension:
            register_token_extension(self._extension)

    def _find_kept(self, batch: Batch) -> Bools | None:
        if not self.overwrite:
            kept = self.read_tags(batch).are_set()
        elif self.corrects_earlier_tags and any(doc.user_data for doc in batch.docs):
            marks = _read_extension(batch, self._kept_name)
            kept = marks.are_set()
            if kept.any():  # A mark lapses once something else has changed the tag.
                kept &= np.array(marks.strings()) == np.array(self.read_tags(batch).strings())
        else:
            return None
        return kept if kept.any() else None

    def _write_tags(self, batch: Batch, tags: Tags) -> None:
        labels = [*tags.labels, SPACE_TAG]
        ids = np.full(batch.n_tokens, len(tags.labels), np.int32)
        ids[batch.positions] = tags.ids
        if self.attr == "tag":
            write_batch_tags(batch, labels, ids, self.tag_map)
        elif self.attr == "pos":
            # A model of fine tags, such as the bundled one, gives the pos_ that they map to.
            found, analyses = self.tag_map.analyse(batch, labels, ids)
            pos: Any = np.array([*(POS_IDS[pos] for pos, _ in analyses), 0], np.uint64)[found]
            pos = np.where(pos == 0, batch.columns[POS], pos)
            for doc, tokens in batch.doc_slices():
                doc.from_array([POS], pos[tokens])
        else:
            values = [label or None for label in Tags(labels, ids).strings()]
            for doc, tokens in batch.doc_slices():
                write_token_values(doc, self._extension, values[tokens])


def last_tagger(doc: Doc, attr: str) -> Tagger | None:
    """Return the one of our taggers that last wrote `attr` on this very Doc object."""
    return _LAST_TAGGERS.get(doc, {}).get(attr)


def read_word_values(batch: Batch, name: str) -> list[Any] | None:
    """Return `token._.<name>` for each word, or None if no word has a value."""
    per_doc = [read_token_values(doc, name) for doc in batch.docs]
    if not any(map(any, per_doc)):
        return None
    values: list[Any] = []
    for doc, doc_values in zip(batch.docs, per_doc, strict=True):
        values.extend(doc_values or [None] * len(doc))
    return list(map(values.__getitem__, batch.positions.tolist()))


def _read_extension(batch: Batch, name: str) -> Tags:
    values = read_word_values(batch, name) or [""] * len(batch)
    return Tags(*number_strings([value or "" for value in values]))


def _write_extension(batch: Batch, name: str, word_values: Sequence[Any]) -> None:
    values: list[Any] = [None] * batch.n_tokens
    for position, value in zip(batch.positions.tolist(), word_values, strict=True):
        values[position] = value
    for doc, tokens in batch.doc_slices():
        write_token_values(doc, name, values[tokens])
