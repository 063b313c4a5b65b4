"""Saved solutions. One that cannot be read costs a warning, and never its board."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

from sokoban_env.errors import LevelError
from sokoban_env.formats.limits import MAX_MOVES, Allowance
from sokoban_env.formats.run_length import expand
from sokoban_env.level import Level, Solution
from sokoban_env.lurd import is_solution

_MOVES = re.compile(r"[0-9()\[\]{}* \t]*+[lurdLURD][lurdLURD0-9()\[\]{}* \t]*+")
_COUNT_AFTER = re.compile(r"([lurdLURD])([0-9]+)")


@dataclass
class Details:
    """What a file says about one board."""

    title: str | None = None
    author: str = ""
    notes: list[str] = field(default_factory=list)
    saved: list[tuple[str, str, str]] = field(default_factory=list)  # moves, title and place


def is_moves(text: str) -> bool:
    """Whether a line is in LURD notation, with or without counts."""
    return bool(_MOVES.fullmatch(text))


def _moves(text: str, level: Level, allowance: Allowance) -> str:
    """A count stands before its letter, unless only the other reading solves the level."""
    text = text.replace(" ", "").replace("\t", "").replace("*", "")
    if len(text) > MAX_MOVES:
        raise LevelError(f"it is longer than the limit of {MAX_MOVES:,} moves")
    if not text.isalpha() and _COUNT_AFTER.search(text) and not re.search(r"^[0-9]|[()]", text):
        with suppress(LevelError):
            turned = expand(_COUNT_AFTER.sub(r"\2\1", text), MAX_MOVES, allowance, "solutions")
            if is_solution(level, turned):
                return turned
    return expand(text, MAX_MOVES, allowance, "solutions")


def with_details(level: Level, details: Details, allowance: Allowance) -> Level:
    """The level with these details. A solution that cannot be read joins its notes."""
    if level.error:
        return level.with_details(title=details.title or "")
    solutions, notes = [*level.solutions], [*details.notes]
    for text, title, place in details.saved:
        try:
            solutions.append(Solution(_moves(text, level, allowance), title))
        except LevelError as error:
            notes += [title, text] if title else [text]
            allowance.warn(f"{place}: kept a solution as a note, since {error}")
    return level.with_details(
        title=details.title or "",
        author=details.author,
        notes="\n".join(notes).strip(),
        solutions=tuple(solutions),
    )
