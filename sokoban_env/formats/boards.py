"""From the rows found in any file to a Level, or to the InvalidLevel that holds its place."""

from collections.abc import Sequence
from typing import Any

from sokoban_env.errors import LevelError
from sokoban_env.formats.run_length import ExpansionBomb, RunLengthDecoder
from sokoban_env.level import MAX_SIDE, InvalidLevel, Level
from sokoban_env.symbols import SYMBOLS_HINT

_MAX_BOARD_CHARACTERS = (MAX_SIDE + 16) ** 2


def build_level(
    lines: Sequence[str], place: str, decoder: RunLengthDecoder, title: str = "", **details: Any
) -> Level:
    """`place` is the file and line, for errors."""
    text = "\n".join(line.rstrip().removesuffix("|") for line in lines)
    try:
        text = decoder.expand(text, _MAX_BOARD_CHARACTERS).replace("|", "\n")
        return Level(text, title, **details)
    except ExpansionBomb as error:
        raise LevelError(f"{place}: {error}") from error
    except LevelError as error:
        is_foreign = "unknown symbol" in str(error) or "hexagonal" in str(error)
        return InvalidLevel(text, f"{place}: {error}{f'; {SYMBOLS_HINT}' * is_foreign}", title)
