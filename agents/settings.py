"""Frozen config dataclasses from plain data, with one clear line for each mistake."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from operator import attrgetter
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


def _no_such_setting(name: str, data: dict[str, Any]) -> SokobanError:
    dotted = [f"{key}.{part}" for key, of in data.items() if isinstance(of, dict) for part in of]
    by_last_part = {each.rpartition(".")[2]: each for each in (*dotted, *data)}
    known = by_last_part | {each: each for each in dotted}
    nearest = difflib.get_close_matches(name, known, 1)
    hint = f"did you mean {known[nearest[0]]}?" if nearest else "--show lists them all"
    return SokobanError(f"there is no setting {name}; {hint}")


def descriptions(config: Any) -> dict[str, str]:
    """What each setting does. A field that only changes a default keeps its base's description."""
    bases = filter(is_dataclass, reversed(type(config).__mro__))
    texts = {f.name: f.metadata["help"] for kind in bases for f in fields(kind) if f.metadata}
    found = {}
    for name in (each.name for each in fields(config)):
        found[name] = texts.get(name, "")
        if is_dataclass(part := getattr(config, name)):
            found |= {f"{name}.{inner}": text for inner, text in descriptions(part).items()}
    return found


def with_changes(config: Config, changes: Mapping[str, Any]) -> Config:
    """A validated copy. Dotted names reach inside, as in "network.channels"."""
    data = asdict(config)  # type: ignore[call-overload]
    for name, value in changes.items():
        outer, _, inner = name.partition(".")
        if inner and is_dataclass(given := data.get(outer)):
            data[outer] = asdict(given)  # type: ignore[arg-type]
        within = data.get(outer) if inner else data
        is_replaced = bool(inner) and outer in changes  # perhaps by some of its fields alone
        if not isinstance(within, dict) or not (is_replaced or (inner or outer) in within):
            raise _no_such_setting(name, data)
        within[inner or outer] = value
    return from_data(type(config), data)


def check_positive(config: object, *names: str) -> None:
    for name in names:
        value = getattr(config, name)
        if value is not None and not value > 0:
            raise SokobanError(f"{name} must be above 0, not {value}")


def check_fractions(config: object, *names: str) -> None:
    for name in names:
        check_share(name, getattr(config, name))


def check_at_most(config: object, limit: int, *names: str) -> None:
    """Limits far above real use, and below what ends in a MemoryError. A name may be "a * b"."""
    for name in names:
        value = math.prod(attrgetter(each)(config) or 1 for each in name.split(" * "))
        if value > limit:
            raise SokobanError(f"{name} must be at most {limit:,}, not {value:,.0f}")
