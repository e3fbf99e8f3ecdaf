"""The `constraint_tagger` component."""

import warnings
from collections.abc import Container, Sequence
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Token
from spacy.training import Example

from spacy_hmm.arrays import Bools
from spacy_hmm.errors import SpacyHmmWarning
from spacy_hmm.files import PathLike
from spacy_hmm.pipeline.doc.batch import TAG_COLUMNS, Batch
from spacy_hmm.pipeline.doc.tag_extensions import CANDIDATE_TAGS, register_tag_extensions
from spacy_hmm.pipeline.doc.tag_map import TagMap
from spacy_hmm.pipeline.learned import LearnedComponent
from spacy_hmm.pipeline.taggers.base import Prediction, Tagger, read_word_values
from spacy_hmm.tagging.constraints.candidates import Candidates, LearnedDictionary
from spacy_hmm.tagging.constraints.rules import Constraint, parse_constraints
from spacy_hmm.tagging.constraints.striking import STANDING, Constraints, Outcome
from spacy_hmm.tagging.flat import FlatSentences, Tags
from spacy_hmm.tagging.folds import split_folds, tag_by_folds


class Strike(NamedTuple):
    """A rule struck out one of a token's candidate tags."""

    token: Token
    tag: str
    rule: Constraint

    def __repr__(self) -> str:
        return f"{self.token.text} (token {self.token.i}) is not {self.tag}: {self.rule}"


class ConstraintModel(NamedTuple):
    dictionary: LearnedDictionary
    tag_map: TagMap


class ConstraintTagger(Tagger, LearnedComponent[ConstraintModel]):
    """Gives each word its possible tags, and strikes some out by rules about its context."""

    kind = "constraint_tagger"
    file_suffixes: ClassVar = {"rules": (".constraints",)}

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        dictionary: PathLike | None,
        rules: PathLike | None,
        pretrained: PathLike | None,
        attr: str,
        overwrite: bool,
    ) -> None:
        self._rules_were_chosen = rules != "auto"
        if rules == "auto":
            rules = "english" if nlp.lang == "en" else None
        super().__init__(
            nlp,
            name,
            pretrained=pretrained,
            training={},
            files={"dictionary": dictionary, "rules": rules},
            attr=attr,
            overwrite=overwrite,
        )
        register_tag_extensions()
        self._ready: tuple[Candidates, Constraints] | None = None

    @property
    def rules(self) -> list[Constraint]:
        file = self.file("rules")
        return parse_constraints(*file) if file else []

    @property
    def labels(self) -> tuple[str, ...]:
        """The model's tags and, once it has run, those of the `dictionary` too."""
        if self._ready:
            return tuple(sorted(self._ready[0].labels))
        model = self.learned_if_any
        return tuple(model.dictionary.lexicon.tags) if model else ()

    @property
    def tag_map(self) -> TagMap:
        return self.learned.tag_map if self.has_model else super().tag_map

    @property
    def vocabulary(self) -> Container[str] | None:
        return self.learned.dictionary.lexicon.index if self.has_model else None

    def explain(self, doc: Doc) -> list[Strike]:
        """Return each candidate that the rules strike out, by token. `doc` is left as it is."""
        batch = Batch([doc], TAG_COLUMNS)
        labels, candidates, struck_by = self._run(batch, self._kept_earlier(batch))
        struck, rules = np.flatnonzero(struck_by != STANDING), self._prepare()[1].rules
        tokens = batch.positions[candidates.entry_rows[struck]].tolist()
        return [
            Strike(doc[token], labels[candidates.columns[entry]], rules[struck_by[entry]])
            for token, entry in zip(tokens, struck.tolist(), strict=True)
        ]

    def choose_tags(self, batch: Batch, kept: Bools | None) -> Prediction:
        outcome = self._run(batch, kept)
        standing = outcome.standing()
        names = tuple(Tags(outcome.labels, standing.columns).strings())
        choices = [names[start:end] for start, end in pairwise(standing.offsets.tolist())]
        return Prediction(batch, outcome.likeliest(), extensions={CANDIDATE_TAGS: choices})

    def held_out_tags(self, examples: Sequence[Example]) -> Tags:
        def refit(train: FlatSentences, tags: Tags, sentences: FlatSentences) -> Tags:
            candidates = Candidates(self.dictionary, LearnedDictionary.fit(train, tags))
            return self._prepare()[1].strike(sentences, *candidates.look_up(sentences)).likeliest()

        batch, gold = self.read_gold(examples)
        flat = batch.sentences
        folds = split_folds(np.diff(flat.offsets).tolist())
        if folds and self.has_model and self.learned.dictionary.was_counted_from(gold):
            return tag_by_folds(flat, gold, folds, refit)
        return self._run(batch, None).likeliest()

    def learn(self, examples: Sequence[Example], nlp: Language) -> ConstraintModel:
        batch, gold = self.read_gold(examples)
        self._ready = None
        return ConstraintModel(
            LearnedDictionary.fit(batch.sentences, gold),
            TagMap.learn_from_batch(batch),
        )

    def encode(self, learned: ConstraintModel) -> dict[str, Any]:
        return {
            "dictionary": learned.dictionary.to_payload(),
            "tag_map": learned.tag_map.to_payload(),
        }

    def decode(self, payload: dict[str, Any]) -> ConstraintModel:
        return ConstraintModel(
            LearnedDictionary.from_payload(payload["dictionary"]),
            TagMap.from_payload(payload["tag_map"]),
        )

    def set_state(self, state: dict[str, Any], source: str) -> None:
        super().set_state(state, source)
        self._ready = None

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        register_tag_extensions()

    def _run(self, batch: Batch, kept: Bools | None) -> Outcome:
        candidates, constraints = self._prepare()
        fixed = {}
        if kept is not None:
            present = self.read_tags(batch).strings()
            fixed = {word: present[word] for word in np.flatnonzero(kept).tolist()}
        return constraints.strike(batch.sentences, *candidates.look_up(batch.sentences, fixed))

    def _kept_earlier(self, batch: Batch) -> Bools | None:
        """Return the tags that were set before this component ran, if it has run."""
        if self.overwrite or read_word_values(batch, CANDIDATE_TAGS) is None:
            return self._find_kept(batch)
        marks = read_word_values(batch, self._kept_name)
        return None if marks is None else np.array([mark is not None for mark in marks])

    def _prepare(self) -> tuple[Candidates, Constraints]:
        if self._ready is None:
            entries = self.dictionary
            self.check_dictionary_pos()
            learned = self.learned.dictionary if self.has_model or not entries else None
            candidates, constraints = Candidates(entries, learned), Constraints(self.rules)
            unknown = constraints.unknown_tags(candidates.labels)
            if unknown and self._rules_were_chosen:
                warnings.warn(
                    f"{self.file_names['rules']}: no word in the dictionary has these tags, so "
                    f"rules that name them do not apply: {' '.join(unknown[:20])}. "
                    "Check their spelling.",
                    SpacyHmmWarning,
                    stacklevel=2,
                )
            self._ready = candidates, constraints
        return self._ready
