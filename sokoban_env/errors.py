"""The errors and warnings that bad input causes."""

import numbers
import re
from collections.abc import Iterable

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class SokobanError(ValueError):
    """The error for bad input, and the base class of the package's other errors.

    It is a `ValueError`. The message names the cause and, where there is one, the place, such as a
    file and line.
    """


class LevelError(SokobanError):
    """A :class:`SokobanError` for a board or a level file that cannot be used."""


class GenerationError(SokobanError):
    """A :class:`SokobanError` raised when no level can be generated with the given settings."""


class LevelWarning(UserWarning):
    """A warning that part of a level file was unusable or had to be guessed. The rest loaded."""


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot drive a terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise unless it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise SokobanError(f"{name} must be a whole number {span}, not {value!r}")


def check_share(name: str, value: object) -> float:
    """Return `value` as a float, or raise unless it is a number from 0 to 1."""
    if isinstance(value, numbers.Real) and 0 <= float(value) <= 1:
        return float(value)
    raise SokobanError(f"{name} must be from 0 to 1, not {value!r}")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Raise unless `value` is one of `choices`."""
    allowed = list(choices)
    if value not in allowed:
        raise SokobanError(f"{name} must be one of {', '.join(map(str, allowed))}, not {value!r}")
