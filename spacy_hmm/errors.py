"""The errors and the warning that this package raises."""

from collections.abc import Collection
from typing import Any


class SpacyHmmError(Exception):
    """The base of every error that a user's input or settings can cause."""


class FormatError(SpacyHmmError, ValueError):
    """A corpus, grammar, rule, dictionary or text file cannot be read."""


class LimitError(FormatError):
    """The input is past a stated limit of size or nesting."""


class ModelError(SpacyHmmError, ValueError):
    """A stored model is missing, damaged, or from a newer release."""


class SettingError(SpacyHmmError, ValueError):
    """A setting or argument has a value that cannot be used."""


class NotTrainedError(SpacyHmmError, ValueError):
    """A component has no model, or one trained with other settings."""


class DataError(SpacyHmmError, ValueError):
    """Examples or Docs lack the annotation that a step needs."""


class NonConstituentException(SpacyHmmError):
    """A span is not a constituent of its sentence's tree."""


class SpacyHmmWarning(UserWarning):
    """Input was usable, but something in it was guessed at or passed over."""


def check_choice(name: str, value: Any, options: Collection[Any]) -> None:
    if value not in options:
        listed = ", ".join(map(repr, options))
        raise SettingError(f"{name}={value!r} is not valid. Use one of: {listed}.")


def check_minimum(name: str, value: float, minimum: float) -> None:
    if not value >= minimum:
        raise SettingError(f"{name}={value!r} is not valid. Use {minimum} or more.")
