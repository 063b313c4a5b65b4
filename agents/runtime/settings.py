"""Frozen config dataclasses from plain data, with one clear line for each mistake."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeVar

from sokoban_env.errors import SokobanError, check_share

Config = TypeVar("Config")
STRICT = {"extra": "forbid", "allow_inf_nan": False}  # a dataclass's `__pydantic_config__`


def from_data(kind: type[Config], data: Any) -> Config:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), SokobanError):
            raise cause from None
        name = ".".join(map(str, first["loc"][:2]))
        if first["type"] == "unexpected_keyword_argument":
            raise SokobanError(f"there is no setting {name}") from None
        raise SokobanError(f"setting {name}: {first['msg']}, not {first['input']!r}") from None


def with_changes(config: Config, changes: Mapping[str, Any]) -> Config:
    """A validated copy. Dotted names reach inside, as in "network.channels"."""
    data = asdict(config)  # type: ignore[call-overload]
    for name, value in changes.items():
        outer, _, inner = name.partition(".")
        if inner and not isinstance(data.get(outer), dict):
            raise SokobanError(f"there is no setting {name}")
        (data[outer] if inner else data)[inner or outer] = value
    return from_data(type(config), data)


def check_positive(config: object, *names: str) -> None:
    for name in names:
        value = getattr(config, name)
        if value is not None and not value > 0:
            raise SokobanError(f"{name} must be above 0, not {value}")


def check_shares(config: object, *names: str) -> None:
    for name in names:
        check_share(name, getattr(config, name))
