"""The `crf_tagger` component."""

from itertools import pairwise
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Token

from spacy_hmm.arrays import Bools
from spacy_hmm.errors import DataError, check_choice, check_minimum
from spacy_hmm.pipeline.doc.batch import TAG_COLUMNS, Batch
from spacy_hmm.pipeline.taggers.base import read_word_values
from spacy_hmm.pipeline.taggers.raw_text import read_raw_words
from spacy_hmm.pipeline.taggers.sequence import SequenceTagger
from spacy_hmm.tagging.crf.classes import WordClasses
from spacy_hmm.tagging.crf.explanation import Explanation, explain
from spacy_hmm.tagging.crf.model import Crf
from spacy_hmm.tagging.crf.neighbours import Neighbours
from spacy_hmm.tagging.flat import FlatSentences, Tags
from spacy_hmm.tagging.markov.restrictions import Allowed, allowed_by_word


class CrfTagger(SequenceTagger):
    kind = "crf_tagger"
    model_key = "crf"
    n_folds = 4  # Each refit holds out folds of its own.
    format_version = 2
    _checked: tuple[Any, ...] = (None, None)  # A model, and a dictionary that suits it.

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        normalization: str,
        raw_text: str | None,
        epochs: int,
        seed: int,
        dictionary: str | None,
        **shared: Any,
    ) -> None:
        check_choice("normalization", normalization, ("global", "local"))
        check_minimum("epochs", epochs, 1)
        check_minimum("seed", seed, 0)
        training = {
            "normalization": normalization,
            "raw_text": raw_text,
            "epochs": epochs,
            "seed": seed,
        }
        super().__init__(nlp, name, training=training, files={"dictionary": dictionary}, **shared)

    def explain(self, token: Token) -> Explanation:
        """Return the features behind the token's tag and the runner-up. Changes nothing."""
        if not isinstance(token, Token) or token.is_space:
            raise DataError("explain takes a Token that is not whitespace, such as doc[0].")
        batch, model = Batch([token.doc], TAG_COLUMNS), self.learned.model
        kept = self._find_kept(batch)
        if kept is not None and kept.all():  # The Doc is tagged, so only the marks can tell.
            kept = np.array(read_word_values(batch, self._kept_name) or [False] * len(batch), bool)
        allowed, offsets = self._allowed(batch, kept), batch.sentences.offsets
        word = int(batch.positions.searchsorted(token.i))
        if kept is not None and kept[word]:  # The model may lack its tag, and choose another.
            tag = self.read_tags(batch).strings()[word]
            return Explanation(token.text, tag, 1.0, None, 0.0, [])
        holds_word = (offsets[:-1] <= word) & (word < offsets[1:])
        start, end = offsets[holds_word.argmax() :][:2].tolist()
        sentence = self._spell(batch.sentences.select(holds_word), model)
        found = explain(model, sentence, allowed and allowed[start:end], word - start)
        return found._replace(word=token.text)

    def fit_model(self, sentences: FlatSentences, gold: Tags, nlp: Language | None) -> Crf:
        classes = None if nlp else self.learned.model.reader.classes
        if nlp and self.training["raw_text"]:
            classes = WordClasses.learn(Neighbours(read_raw_words(self.training["raw_text"], nlp)))
        return Crf.fit(
            sentences,
            gold,
            is_local=self.training["normalization"] == "local",
            epochs=self.training["epochs"],
            seed=self.training["seed"],
            classes=classes,
            extra_labels=tuple({tag for tags in self.dictionary.values() for tag in tags}),
        )

    def decode_model(self, payload: dict[str, Any]) -> Crf:
        return Crf.from_payload(payload)

    def _allowed(self, batch: Batch, kept: Bools | None) -> Allowed | None:
        allowed, model, dictionary = (
            super()._allowed(batch, kept),
            self.learned.model,
            self.dictionary,
        )
        if not dictionary:
            return allowed
        if self._checked[0] is not model or self._checked[1] is not dictionary:
            model.reader.guide.with_dictionary(dictionary)  # It refuses tags that the model lacks.
            self._checked = model, dictionary
        sets, ids = allowed_by_word(batch.sentences.compact(), dictionary, allowed, model.labels)
        names = tuple(Tags(model.labels, sets.columns).strings())
        choices = [names[start:end] or None for start, end in pairwise(sets.offsets.tolist())]
        return list(map(choices.__getitem__, ids.tolist()))
