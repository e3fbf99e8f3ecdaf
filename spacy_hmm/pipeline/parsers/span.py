"""The neural span parser, as a trainable spaCy component."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.training import Example, validate_examples, validate_get_examples
from thinc.api import Model, Optimizer

from spacy_hmm import declare
from spacy_hmm.errors import ModelError, NotTrainedError, SettingError
from spacy_hmm.files import PathLike
from spacy_hmm.parsing.flat import Parses
from spacy_hmm.parsing.span_labels import Inventory
from spacy_hmm.parsing.verbs import missing_verbs, verb_tags
from spacy_hmm.pipeline.doc.batch import Batch
from spacy_hmm.pipeline.doc.extensions import register_extensions
from spacy_hmm.pipeline.doc.tag_map import TagMap
from spacy_hmm.pipeline.layers.network import Gradients, Scores
from spacy_hmm.pipeline.layers.products import float_ops
from spacy_hmm.pipeline.layers.shapes import declare_weights
from spacy_hmm.pipeline.layers.tags import CERTAIN
from spacy_hmm.pipeline.layers.weights import (
    describe_layers,
    export_weights,
    find_mismatch,
    import_weights,
)
from spacy_hmm.pipeline.learned import (
    is_placeholder,
    pretrained_path,
    read_pretrained,
    require_whole_corpus,
    unpickled_path,
)
from spacy_hmm.pipeline.parsers.base import Parser
from spacy_hmm.pipeline.parsers.span_search import search
from spacy_hmm.pipeline.parsers.span_training import Trainer
from spacy_hmm.pipeline.scorers import score_brackets_and_tags
from spacy_hmm.tagging.flat import FlatSentences, Tags

HOW_TO_TRAIN = (
    "Train it with `python -m spacy train` and a config such as examples/configs/span.cfg, "
    "or set `pretrained` to a saved model's path."
)
# The log odds that a tag already on the Doc gets.
TAG_WEIGHTS = {"overwrite": 0.0, "hint": 2.0, "revise": 2.0, "fixed": CERTAIN}


class SpanParser(Parser, TrainablePipe):
    kind = "span_parser"
    default_scorer = staticmethod(score_brackets_and_tags)

    def __init__(
        self,
        nlp: Language,
        model: Model,
        name: str,
        *,
        pretrained: PathLike | None,
        tags: str,
        max_length: int,
    ) -> None:
        if not (model.has_ref("tok2vec") and model.has_ref("scorer")):
            raise SettingError(
                f"{name} cannot use the model {model.name!r}. Use the architecture "
                "spacy_hmm.SpanParser.v1, and give your encoder as its tok2vec."
            )
        TrainablePipe.__init__(self, nlp.vocab, model, name)
        super().__init__(nlp.vocab, name, tags=tags, max_length=max_length)
        self._pretrained = pretrained_path(pretrained, nlp.lang, self.kind)
        self._wants_bundled = pretrained == "auto"
        self._layers = describe_layers(model)
        self.tag_map = TagMap()
        self._known = Inventory()
        self._label_top = False

    @property
    def labels(self) -> tuple[str, ...]:
        """The phrase labels that the model knows."""
        # spaCy asks for labels to fill nlp.meta, also when the model is about to be trained.
        with suppress(ModelError, NotTrainedError):
            self._load_pretrained()
        return tuple(sorted({label for labels in self._known.chains for label in labels}))

    @property
    def label_data(self) -> None:
        """Labels come from the training trees, so `spacy init labels` has nothing to write."""

    def get_tag_map(self) -> TagMap:
        self._require_model()
        return self.tag_map

    def parse(self, sentences: FlatSentences, tags: Tags, batch: Batch) -> Parses:
        self._require_model()
        given, weight = self._known.number_tags(tags.labels)[tags.ids], TAG_WEIGHTS[self.tags]
        offsets = sentences.offsets
        scores, chains = search(
            self.model, batch, offsets, given, weight, label_top=self._label_top
        )
        best, spans = scores.argmax(axis=1), self._known.expand_chains(chains, offsets)
        if self.tags == "revise" and (is_verb := verb_tags(self._known.tags)).any():
            # The network chooses its tags before its phrases, so these can disagree.
            words = missing_verbs(spans, best, self._known.tags)
            best[words] = np.where(is_verb, scores[words], -np.inf).argmax(axis=1)
        best[tags.are_set() & (given < 0)] = len(self._known.tags)  # An unknown tag stays.
        return Parses(Tags([*self._known.tags, ""], best.astype(given.dtype)), spans)

    @property
    def _trainer(self) -> Trainer:
        return Trainer(self.name, self.model, self.max_length)

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        """Start a new model, with the labels, tags and words of the examples."""
        validate_get_examples(get_examples, "SpanParser.initialize")
        examples = list(get_examples())
        if is_placeholder(examples):
            return
        require_whole_corpus(self.name, nlp)
        self._known, self._label_top = self._trainer.start(examples)
        self.tag_map = TagMap.learn(example.reference for example in examples)
        self._pretrained = None

    def update(
        self,
        examples: Iterable[Example],
        *,
        drop: float = 0.0,
        sgd: Optimizer | None = None,
        losses: dict[str, float] | None = None,
    ) -> dict[str, float]:
        losses = {} if losses is None else losses
        losses.setdefault(self.name, 0.0)
        examples = list(examples)
        validate_examples(examples, "SpanParser.update")
        self._require_model()
        if any(example.predicted for example in examples):
            losses[self.name] += self._trainer.learn(examples, self._known, drop)
            if sgd:
                self.finish_update(sgd)
        return losses

    def get_loss(self, examples: Iterable[Example], scores: Scores) -> tuple[float, Gradients]:
        """Return the loss and its gradient, given the scores of the examples' gold sentences."""
        return self._trainer.loss(self._trainer.gold_batch(list(examples)), self._known, scores)

    def _require_model(self) -> None:
        self._load_pretrained()
        if not self._known.chains:
            raise NotTrainedError(f"{self.name} has no model. {HOW_TO_TRAIN}")

    def _load_pretrained(self) -> None:
        if self._pretrained is not None:
            state, source = read_pretrained(self._pretrained, self)
            with declare.checking(state, source):
                self.set_state(state, source)

    def set_state(self, state: dict[str, Any], source: str) -> None:
        known = Inventory.from_payload(state)
        tag_map = TagMap.from_payload(state["tag_map"])
        if known.chains:
            if len(self._layers) != len(list(self.model.walk())):  # A listener was replaced.
                self._layers = describe_layers(self.model)
            if mismatch := find_mismatch(self._layers, state["weights"]):
                raise NotTrainedError(
                    f"{source}: trained with another `model` setting than {self.name} has: "
                    f"{mismatch}. {HOW_TO_TRAIN}"
                )
            declare_weights(self.model, state["weights"], len(known.tags), len(known.chains))
            import_weights(self.model, state["weights"])
        self._known, self._label_top, self.tag_map = known, bool(state["label_top"]), tag_map
        self._pretrained = None

    def get_state(self) -> dict[str, Any]:
        try:
            self._load_pretrained()
        except NotTrainedError:
            # A network of one's own may be saved untrained: it never asked for the bundled model.
            if not self._wants_bundled:
                raise
        return {
            "tags": self._known.tags,
            "chains": self._known.chains,
            "label_top": self._label_top,
            "tag_map": self.tag_map.to_payload(),
            "weights": export_weights(self.model) if self._known.chains else None,
        }

    def __reduce__(self) -> Any:
        return TrainablePipe.__reduce__(self)  # It keeps the network in a C field.

    def __setstate__(self, state: Any) -> None:
        TrainablePipe.__setstate__(self, state)  # type: ignore[attr-defined]
        self._pretrained = unpickled_path(self._pretrained, self.kind)
        register_extensions(features=False)
        for layer in self.model.get_ref("scorer").layers:  # An older pickle's would use BLIS.
            layer.ops = float_ops()
