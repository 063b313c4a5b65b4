"""Saved solutions. One that cannot be read costs a warning, and never its board."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress

from sokoban_env.errors import LevelError, LevelWarning, printable
from sokoban_env.formats.limits import MAX_MOVES, MAX_WARNINGS
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.level import Level, Solution
from sokoban_env.lurd import is_solution

_MOVE_CHARACTERS = re.compile(r"[lurdLURD0-9()\[\]{}* \t]+")
_COUNT_AFTER = re.compile(r"([lurdLURD])([0-9]+)")


def is_moves(text: str) -> bool:
    return bool(_MOVE_CHARACTERS.fullmatch(text) and re.search("[lurdLURD]", text))


class SolutionReader:
    """Reads those of one file. They have an allowance of their own, so the boards keep theirs."""

    def __init__(self, file_length: int) -> None:
        self._decoder, self._warnings = RunLengthDecoder(file_length), 0

    def _expand(self, text: str) -> str:
        letters = self._decoder.expand(text, MAX_MOVES)
        if len(letters) > MAX_MOVES:
            raise LevelError(f"it is longer than the limit of {MAX_MOVES:,} moves")
        return letters

    def _moves(self, text: str, level: Level) -> str:
        """A count stands before its letter, unless only the other reading solves the level."""
        text = re.sub(r"[\s*]", "", text)
        if _COUNT_AFTER.search(text) and not re.search(r"^[0-9]|[()]", text):
            with suppress(LevelError):
                turned = self._expand(_COUNT_AFTER.sub(r"\2\1", text))
                if is_solution(level, turned):
                    return turned
        return self._expand(text)

    def attach(self, level: Level, saved: Iterable[tuple[str, str, str]]) -> Level:
        """The level with solutions from each text, title and place. Bad ones join its notes."""
        solutions, notes = [], [level.notes] if level.notes else []
        for text, title, place in () if level.error else saved:
            try:
                solutions.append(Solution(self._moves(text, level), title))
            except LevelError as error:
                notes += [title, text] if title else [text]
                self._warnings += 1
                if self._warnings <= MAX_WARNINGS:
                    message = f"{place}: kept a solution as a note, since {error}"
                    warnings.warn(printable(message), LevelWarning, stacklevel=2)
        if not solutions and len(notes) <= bool(level.notes):
            return level
        return level.with_details(notes="\n".join(notes), solutions=tuple(solutions))
