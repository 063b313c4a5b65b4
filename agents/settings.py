"""Frozen config dataclasses from plain data, with one clear line for each mistake."""

import difflib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass
from operator import attrgetter
from typing import Any, TypeVar

from sokoban_env.errors import SokobanError, check_choice, check_integer, check_share

Config = TypeVar("Config")
Check = Callable[[str, Any], object]
Unused = Iterator[tuple[str, str]]  # names apart by spaces, and why they have no effect
STRICT = {"extra": "forbid", "allow_inf_nan": False}  # a dataclass's `__pydantic_config__`


def _keys_along(place: tuple[Any, ...], data: Any) -> Iterator[str]:
    """Pydantic's place of a fault also has the names of types, which are no part of a setting's."""
    for part in place:
        if isinstance(data, dict) and part in data:
            data = data[part]
            yield str(part)


def from_data(kind: type[Config], data: Any) -> Config:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        # Each kind of curriculum reports its own faults. The kind that was meant has the fewest.
        faults = error.errors()
        counts = Counter(each["loc"][:2] for each in faults)
        first = min(faults, key=lambda each: counts[each["loc"][:2]])
        if isinstance(cause := first.get("ctx", {}).get("error"), SokobanError):
            raise cause from None
        name = ".".join(_keys_along(first["loc"], data))
        if first["type"] == "unexpected_keyword_argument":
            raise SokobanError(f"there is no setting {name}") from None
        raise SokobanError(f"setting {name}: {first['msg']}, not {first['input']!r}") from None


def _no_such_setting(name: str, data: dict[str, Any]) -> SokobanError:
    inner = [f"{key}.{part}" for key, of in data.items() if isinstance(of, dict) for part in of]
    by_last_part = {each.rpartition(".")[2]: each for each in (*inner, *data)}
    known = by_last_part | {each: each for each in inner}
    nearest = difflib.get_close_matches(name, known, 1)
    hint = f"did you mean {known[nearest[0]]}?" if nearest else "--show lists them all"
    return SokobanError(f"there is no setting {name}; {hint}")


def _declarations(config: Any) -> dict[str, Mapping[str, Any]]:
    """A field that only changes a default keeps what its group declared."""
    found: dict[str, Mapping[str, Any]] = {each.name: {} for each in fields(config)}
    for kind in filter(is_dataclass, reversed(type(config).__mro__)):
        for each in fields(kind):
            found[each.name] = {**found[each.name], **each.metadata}
    return found


def descriptions(config: Any, only_first: bool = False) -> dict[str, str]:
    """What each setting does; or only those that people change first."""
    found = {}
    for name, declared in _declarations(config).items():
        if declared.get("first") or not only_first:
            found[name] = declared.get("help", "")
        if is_dataclass(part := getattr(config, name)):
            inner = descriptions(part, only_first)
            found |= {f"{name}.{each}": text for each, text in inner.items()}
    return found


def _own_methods(config: Any, name: str) -> Iterator[Any]:
    return (vars(kind)[name] for kind in reversed(type(config).__mro__) if name in vars(kind))


def check_declared(config: Any) -> None:
    """Run each setting's checks, and then each group's `check_together`."""
    for name, declared in _declarations(config).items():
        for check in declared.get("checks", ()) if getattr(config, name) is not None else ():
            check(name, getattr(config, name))
    for method in _own_methods(config, "check_together"):
        method(config)


def unused_settings(config: Any, run: Any) -> dict[str, str]:
    """The settings that would have no effect in a run, each with the reason, from every group."""
    found = (each for method in _own_methods(config, "unused") for each in method(config, run))
    return {name: reason for names, reason in found for name in names.split()}


def _changes_part_of(group: Any, name: str, value: Any) -> bool:
    if not (isinstance(value, dict) and is_dataclass(group)):
        return False
    # A curriculum of another kind is known by its `kind`, or by its other fields.
    return name != "curriculum" or value.keys() <= vars(group).keys() - {"kind"}


def dotted(changes: Mapping[str, Any], config: Any) -> dict[str, Any]:
    """A dict with some fields of one of the config's groups changes only those."""
    result: dict[str, Any] = {}
    for name, value in changes.items():
        if _changes_part_of(getattr(config, name, None), name, value):
            result |= {f"{name}.{inner}": each for inner, each in value.items()}
        else:
            result[name] = value
    return result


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


def positive(name: str, value: float) -> None:
    if not value > 0:
        raise SokobanError(f"{name} must be above 0, not {value}")


def not_negative(name: str, value: Any) -> None:
    if min(value if isinstance(value, tuple) else [value]) < 0:
        raise SokobanError(f"{name} must not be negative, not {value}")


def fraction(name: str, value: Any) -> None:
    for each in value if isinstance(value, tuple) else [value]:
        check_share(name, each)


def at_most(limit: int) -> Check:
    """For limits far above real use, and below what ends in a MemoryError."""

    def check(name: str, value: float) -> None:
        if value > limit:
            raise SokobanError(f"{name} must be at most {limit:,}, not {value:,.0f}")

    return check


def whole(low: int, high: int | None = None) -> Check:
    return lambda name, value: check_integer(name, value, low, high)


def one_of(*choices: Any) -> Check:
    return lambda name, value: check_choice(name, value, choices)


def check_positive(config: object, *names: str) -> None:
    for name in names:
        if getattr(config, name) is not None:
            positive(name, getattr(config, name))


def check_products(config: object, limit: int, *products: str) -> None:
    """Each is written as "a * b"."""
    for name in products:
        at_most(limit)(name, math.prod(attrgetter(each)(config) or 1 for each in name.split(" * ")))
