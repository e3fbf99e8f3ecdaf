"""HMM and Brill tagging, constituency parsing and head-based dependencies for spaCy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    DataError,
    FormatError,
    LimitError,
    ModelError,
    NonConstituentException,
    NotTrainedError,
    SettingError,
    SpacyHmmError,
    SpacyHmmWarning,
)

if TYPE_CHECKING:
    from .parsing.grammar import Grammar, Parse
    from .pipeline.corpus import read_corpus
    from .pipeline.extensions import register_extensions
    from .pipeline.learned import fit
    from .tagging.hmm import Hmm
    from .trees.tree import Tree

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "FormatError",
    "Grammar",
    "Hmm",
    "LimitError",
    "ModelError",
    "NonConstituentException",
    "NotTrainedError",
    "Parse",
    "SettingError",
    "SpacyHmmError",
    "SpacyHmmWarning",
    "Tree",
    "fit",
    "read_corpus",
    "register_extensions",
]

# spaCy imports this package in every process, so these load at first use.
_MODULE_OF = {
    "Grammar": ".parsing.grammar",
    "Hmm": ".tagging.hmm",
    "Parse": ".parsing.grammar",
    "Tree": ".trees.tree",
    "fit": ".pipeline.learned",
    "read_corpus": ".pipeline.corpus",
    "register_extensions": ".pipeline.extensions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
