"""Components that learn by counting: bundled models, fitting, and saving."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from spacy.language import Language
from spacy.training import Example
from spacy.util import load_config

from spacy_hmm import declare
from spacy_hmm.errors import DataError, ModelError, NotTrainedError, SettingError
from spacy_hmm.files import MODELS, PathLike
from spacy_hmm.pipeline.component import Component, read_model_file
from spacy_hmm.storage import open_model, unpack_model

Learned = TypeVar("Learned")

HOW_TO_TRAIN = (
    "Train it with spacy_hmm.fit(nlp, spacy_hmm.read_corpus(path, nlp)) or "
    "`python -m spacy train`, or set `pretrained` to a saved model's path."
)


def pretrained_path(pretrained: PathLike | None, lang: str | None, kind: str) -> Path | None:
    """Return the model that a `pretrained` setting asks for, if any."""
    if pretrained == "auto":
        return MODELS / f"en_{kind}.msgpack" if lang == "en" else None
    return None if pretrained is None else Path(pretrained).expanduser()


def unpickled_path(path: Path | None, kind: str) -> Path | None:
    """A pipeline pickled before its first use names a model of the installation that pickled it."""
    bundled = MODELS / f"en_{kind}.msgpack"
    is_gone = path and path.parts[-3:] == bundled.parts[-3:] and not os.path.exists(path)
    return bundled if is_gone else path


def read_pretrained(path: Path, component: Component) -> tuple[dict[str, Any], str]:
    data, source = read_model_file(pretrained_folder(path, component))
    return unpack_model(data, component.kind, source), source


def pretrained_folder(path: Path, component: Component) -> Path:
    """Return the component's own folder if `path` is a whole pipeline's, and else `path`."""
    kind, names = component.kind, [component.name, component.kind]
    if (path / "config.cfg").is_file():
        try:
            saved = load_config(path / "config.cfg")["components"]
        except (ValueError, KeyError) as error:
            raise ModelError(
                f"{path / 'config.cfg'}: not a pipeline's config. Set `pretrained` to the "
                "component's own folder."
            ) from error
        found = [name for name, block in saved.items() if block.get("factory") == kind]
        names = [name for name in names if name in found][:1] or found
        if len(names) != 1:
            raise ModelError(
                f"{path}: this pipeline has {len(found)} {kind} components, among {list(saved)}. "
                f"Set `pretrained` to the folder of one {kind}."
            )
    return next((path / name for name in names if (path / name).is_dir()), path)


def is_placeholder(examples: Sequence[Example]) -> bool:
    """Tell whether this is the one made-up example that a bare `nlp.initialize()` passes."""
    return (
        len(examples) == 1
        and [token.text for token in examples[0].reference] == ["x", "y", "z"]
        and not any(examples[0].reference.has_annotation(attr) for attr in ("TAG", "POS"))
    )


def require_whole_corpus(name: str, nlp: Language | None) -> None:
    if nlp is not None and nlp.config["training"]["max_epochs"] == -1:
        raise SettingError(
            f"{name} starts from the whole corpus at once, but under max_epochs = -1 "
            "spaCy passes it only the first 100 docs. Set training.max_epochs to 0 or more."
        )


class LearnedComponent(Component, Generic[Learned]):
    """Subclasses write `learn`, `encode` and `decode`, and read `self.learned` to predict.

    `training` holds the settings that shape what is learned. The model is not called
    `model`, since spaCy looks for that name on every component and would load it early.
    """

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        pretrained: PathLike | None,
        training: Mapping[str, Any],
        files: Mapping[str, PathLike | None] | None = None,
        scorer: Callable[..., dict[str, Any]] | None = None,
    ) -> None:
        super().__init__(nlp.vocab, name, files=files, scorer=scorer)
        self.training = {key: _plain(value) for key, value in training.items()}
        defaults = nlp.get_factory_meta(self.kind).default_config or {}
        self._defaults = {key: _plain(defaults.get(key)) for key in training}
        self._pretrained = pretrained_path(pretrained, nlp.lang, self.kind)
        self._learned: Learned | None = None
        self._trained_with: dict[str, Any] = {}
        # Settings that the model may run under although it was trained with others.
        self._accepted: dict[str, Any] = {}

    def learn(self, examples: Sequence[Example], nlp: Language) -> Learned:
        """Return a new model of the examples' references."""
        raise NotImplementedError

    def encode(self, learned: Learned) -> dict[str, Any]:
        raise NotImplementedError

    def decode(self, payload: dict[str, Any]) -> Learned:
        raise NotImplementedError

    @property
    def needs_training(self) -> bool:
        """False where a file, such as a grammar, takes the place of a learned model."""
        return True

    @property
    def has_model(self) -> bool:
        return self._learned is not None or self._pretrained is not None

    @property
    def learned_if_any(self) -> Learned | None:
        """The model, for `labels`. spaCy asks for those before it trains or restores one too."""
        if self.needs_training:
            with suppress(ModelError):  # Its first real use reports this.
                self._load_pretrained()
        return self._learned

    @property
    def learned(self) -> Learned:
        """The model, loaded at first use."""
        self._load_pretrained()
        if self._learned is None:
            raise NotTrainedError(f"{self.name} has no model. {HOW_TO_TRAIN}")
        for key, value in self.training.items():
            # A model from before a setting existed was trained with its default.
            trained_with = self._trained_with.get(key, self._defaults[key])
            if value not in (trained_with, self._accepted.get(key, trained_with)):
                raise NotTrainedError(
                    f"{self.name} has {key}={value!r}, but its model was trained with "
                    f"{key}={trained_with!r}. {HOW_TO_TRAIN}"
                )
        return self._learned

    def fit(self, examples: Sequence[Example], *, nlp: Language) -> None:
        """Replace the model with one learned from `examples`."""
        if not self.needs_training:
            return
        if not examples:
            raise DataError(f"{self.name} got no examples to learn from. Check the corpus.")
        self._learned = self.learn(examples, nlp)
        self._trained_with, self._accepted, self._pretrained = dict(self.training), {}, None

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        if self.needs_training:
            require_whole_corpus(self.name, nlp)
        examples = list(get_examples())
        if not is_placeholder(examples):
            self.fit(examples, nlp=nlp or Language(self.vocab))

    def get_state(self) -> dict[str, Any]:
        if self.needs_training:
            self._load_pretrained()
        return {
            **super().get_state(),
            "learned": None if self._learned is None else self.encode(self._learned),
            "trained_with": self._trained_with,
            "accepted": self._accepted,
        }

    def set_state(self, state: dict[str, Any], source: str) -> None:
        super().set_state(state, source)
        self._adopt(state, state["accepted"])

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        self._pretrained = unpickled_path(self._pretrained, self.kind)

    def _load_pretrained(self) -> None:
        if (path := self._pretrained) is not None:
            data, source = read_model_file(pretrained_folder(path, self))
            with open_model(data, self.kind, source) as state:
                # A setting left at its default asks for nothing, so any pretrained model suits it.
                self._adopt(state, self._defaults)

    def _adopt(self, state: dict[str, Any], accepted: dict[str, Any]) -> None:
        declare.require(
            isinstance(state["trained_with"], dict) and isinstance(accepted, dict),
            "its settings are not a table",
        )
        self._learned = None if state["learned"] is None else self.decode(state["learned"])
        self._trained_with, self._accepted = state["trained_with"], accepted
        self._pretrained = None


def _plain(value: Any) -> Any:
    """Return a setting as it reads back from a model file."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def fit(nlp: Language, examples: Iterable[Example]) -> None:
    """Train this package's count-based components of `nlp`, in order, and touch no others."""
    components = [pipe for _, pipe in nlp.pipeline if isinstance(pipe, LearnedComponent)]
    if not components:
        raise SettingError(
            f"The pipeline {nlp.pipe_names} has no component that fit can train. Add one, "
            'as in nlp.add_pipe("hmm_tagger"); train span_parser with `python -m spacy train`.'
        )
    examples = list(examples)
    if not all(isinstance(example, Example) for example in examples):
        raise DataError(
            "fit takes spaCy Examples. Make them with spacy_hmm.read_corpus(path, nlp)."
        )
    for component in components:
        component.fit(examples, nlp=nlp)
