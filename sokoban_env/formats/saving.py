"""Write levels in a chosen format."""

from collections.abc import Callable, Iterable
from pathlib import Path

from sokoban_env.errors import LevelError, check_choice
from sokoban_env.files import PathLike, write_text
from sokoban_env.formats.pddl import write_pddl
from sokoban_env.formats.slc import write_slc
from sokoban_env.formats.text import write_sok, write_xsb
from sokoban_env.level import Level

WRITERS: dict[str, Callable[[Iterable[Level]], str]] = {
    "xsb": write_xsb,
    "sok": write_sok,
    "slc": write_slc,
    "pddl": write_pddl,
}


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    return suffix if suffix in WRITERS else "xsb"


def format_levels(levels: Iterable[Level], file_format: str) -> str:
    check_choice("the format", file_format, WRITERS)
    listed = list(levels)
    for level in listed:
        if level.error:
            raise LevelError(f"cannot write an invalid level; use levels.valid(): {level.error}")
    return WRITERS[file_format](listed)


def save_levels(levels: Iterable[Level], path: PathLike, file_format: str | None = None) -> None:
    """Write "xsb", "sok", "slc" or "pddl" atomically; by default the path's suffix decides."""
    write_text(path, format_levels(levels, file_format or format_of(path)))
