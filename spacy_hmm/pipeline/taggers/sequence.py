"""Taggers that learn a probability model of tag sequences, and so can weigh candidates."""

from collections.abc import Container, Sequence
from functools import cache
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from spacy.language import Language
from spacy.training import Example

from spacy_hmm import declare
from spacy_hmm.arrays import Bools, Floats, Ints
from spacy_hmm.pipeline.doc.batch import Batch
from spacy_hmm.pipeline.doc.tag_extensions import CANDIDATE_TAGS, TAG_CONFIDENCE
from spacy_hmm.pipeline.doc.tag_map import TagMap
from spacy_hmm.pipeline.learned import LearnedComponent
from spacy_hmm.pipeline.taggers.base import Prediction, Tagger, read_word_values
from spacy_hmm.tagging import folds
from spacy_hmm.tagging.flat import FlatSentences, Tags
from spacy_hmm.tagging.markov.restrictions import Allowed
from spacy_hmm.tagging.spelling import plain_sentences, spell_for_training


class SequenceModel(Protocol):
    @property
    def labels(self) -> tuple[str, ...]: ...

    @property
    def vocabulary(self) -> Container[str]: ...

    def tag_flat(
        self, sentences: FlatSentences, allowed: Allowed | None = None, *, confidence: bool = False
    ) -> tuple[Ints, Floats | None]:
        """Return (N,) indices into `labels` and, if asked, those tags' probabilities.

        allowed: for each word, the tags to choose among, or None. The model may lack some or all.
        """

    def to_payload(self) -> dict[str, Any]: ...


class TaggerModel(NamedTuple):
    model: Any  # A SequenceModel.
    tag_map: TagMap
    checksum: int  # Of the tagged sentences that it learned from.


class SequenceTagger(Tagger, LearnedComponent[TaggerModel]):
    """Subclasses set `model_key`, and write `fit_model` and `decode_model`."""

    model_key: ClassVar[str]  # The model's name in its file.
    n_folds: ClassVar[int] = folds.FOLDS
    respells: ClassVar[bool] = False  # Whether the model looks up plain forms for itself.
    remembers_words = True

    def __init__(self, *args: Any, confidence: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.confidence = confidence

    def fit_model(self, sentences: FlatSentences, gold: Tags, nlp: Language | None) -> Any:
        """Return a SequenceModel. With no `nlp` it is for one fold, and `learned` is of all."""
        raise NotImplementedError

    def decode_model(self, payload: dict[str, Any]) -> Any:
        raise NotImplementedError

    @property
    def sequence_model(self) -> SequenceModel:
        return self.learned.model

    @property
    def labels(self) -> tuple[str, ...]:
        learned = self.learned_if_any
        return learned.model.labels if learned else ()

    @property
    def vocabulary(self) -> Container[str]:
        return self.learned.model.vocabulary

    @property
    def tag_map(self) -> TagMap:
        return self.learned.tag_map

    def choose_tags(self, batch: Batch, kept: Bools | None) -> Prediction:
        model, allowed = self.sequence_model, self._allowed(batch, kept)
        ids, confidences = model.tag_flat(
            self._spell(batch.sentences, model), allowed, confidence=self.confidence
        )
        if confidences is not None and kept is not None:
            confidences[kept] = 1.0
        extensions = None if confidences is None else {TAG_CONFIDENCE: confidences.tolist()}
        return Prediction(batch, Tags(model.labels, ids), None, extensions)

    def fit(self, examples: Sequence[Example], *, nlp: Language) -> None:
        super().fit(examples, nlp=nlp)
        self.check_dictionary_pos()  # Only training adds a dictionary's tags to the model's.

    def learn(self, examples: Sequence[Example], nlp: Language) -> TaggerModel:
        batch, gold = self.read_gold(examples)
        model = self.fit_model(spell_for_training(batch.sentences, gold), gold, nlp)
        tag_map = TagMap() if self.attr == "pos" else TagMap.learn_from_batch(batch)
        return TaggerModel(model, tag_map, folds.checksum(batch.sentences, gold))

    def held_out_tags(self, examples: Sequence[Example]) -> Tags:
        def tag(model: SequenceModel, sentences: FlatSentences) -> Tags:
            return Tags(model.labels, model.tag_flat(self._spell(sentences, model))[0])

        def refit(train: FlatSentences, tags: Tags, sentences: FlatSentences) -> Tags:
            return tag(self.fit_model(spell_for_training(train, tags), tags, None), sentences)

        batch, gold = self.read_gold(examples)
        flat = batch.sentences
        if self.learned.checksum != folds.checksum(flat, gold):
            return tag(self.sequence_model, flat)
        parts = folds.split_evenly(len(flat.offsets) - 1, self.n_folds)
        return folds.tag_by_folds(flat, gold, parts, refit)

    def encode(self, learned: TaggerModel) -> dict[str, Any]:
        return {
            self.model_key: learned.model.to_payload(),
            "tag_map": learned.tag_map.to_payload(),
            "checksum": learned.checksum,
        }

    def decode(self, payload: dict[str, Any]) -> TaggerModel:
        return TaggerModel(
            self.decode_model(payload[self.model_key]),
            TagMap.from_payload(payload["tag_map"]),
            declare.integer(payload["checksum"], "checksum", most=2**63),
        )

    def _spell(self, sentences: FlatSentences, model: SequenceModel) -> FlatSentences:
        return sentences if self.respells else plain_sentences(sentences, model)

    def _allowed(self, batch: Batch, kept: Bools | None) -> Allowed | None:
        candidates = read_word_values(batch, CANDIDATE_TAGS)
        if candidates is None and kept is None:
            return None
        allowed = [tuple(tags) if tags else None for tags in candidates or [None] * len(batch)]
        if kept is not None:
            labels, ids = self.read_tags(batch)
            own, sentences = self.sequence_model.labels, batch.sentences

            @cache
            def standing_for(tag: str, word_type: int) -> tuple[str, ...]:
                if self.attr != "pos" or tag in own:
                    return (tag,)
                # A model of fine tags does not know the pos_ itself.
                return self.tag_map.tags_giving(tag, sentences.types[word_type], own)

            words = np.flatnonzero(kept)
            for word, tag, word_type in np.stack(
                [words, ids[kept], sentences.words[kept]], 1
            ).tolist():
                allowed[word] = standing_for(labels[tag], word_type) or None
        return allowed
