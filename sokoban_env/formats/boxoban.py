"""Boxoban files: numbered 10x10 boards, read straight into arrays.

Anything irregular returns None, and the general text reader takes over.
"""

import re

import numpy as np

from sokoban_env.formats.boards import build_level
from sokoban_env.formats.limits import Allowance
from sokoban_env.kernels.playing_area import trim_to_playing_areas
from sokoban_env.level import TO_FLAGS, Level
from sokoban_env.sources.collection import BoardBlock, LevelCollection

_SIDE = 10
_BOARD = "#" * _SIDE + "\n" + "#[#@+$*. ]{8}#\n" * (_SIDE - 2) + "#" * _SIDE
_ENTRIES = re.compile(rf"\n*+(?:; (?:0|[1-9][0-9]{{0,8}}+)\n{_BOARD}(?:\n++|\Z))*+")
_NUMBER = re.compile(r"; ([0-9]+)\n")
_CHUNK = 1 << 20  # characters; this bounds the copies made of a big file


def _read_chunk(text: str, allowance: Allowance, first_line: int) -> list[Level | BoardBlock]:
    numbers = np.array(_NUMBER.findall(text), np.int32)
    cells = text.encode().replace(b"; ", b"").translate(TO_FLAGS, b"0123456789\n")
    drawn = np.frombuffer(cells, np.uint8).reshape(-1, _SIDE, _SIDE)
    boards = drawn.copy()
    # Invalid and decorated boards become Levels, which keep their error or their decoration.
    unusual = np.flatnonzero((trim_to_playing_areas(boards) != 0) | (boards != drawn).any((1, 2)))
    starts = [header.end() for header in _NUMBER.finditer(text)] if len(unusual) else []
    parts: list[Level | BoardBlock] = []
    done, counted, line = 0, 0, first_line
    for index in unusual.tolist():
        start = starts[index]
        line, counted = line + text.count("\n", counted, start), start
        rows = text[start : start + _SIDE * (_SIDE + 1)].splitlines()
        parts.append(BoardBlock(boards[done:index], numbers[done:index]))
        if index > done:
            allowance.found_level()
        parts.append(
            build_level(rows, f"{allowance.source}:{line}", allowance, str(numbers[index]))
        )
        done = index + 1
    parts.append(BoardBlock(boards[done:], numbers[done:]))
    return [part for part in parts if isinstance(part, Level) or len(part)]


def read_boxoban(text: str, allowance: Allowance) -> LevelCollection | None:
    parts: list[Level | BoardBlock] = []
    start, line = 0, 1
    while start < len(text):
        stop = text.find("\n; ", start + _CHUNK) + 1 or len(text)
        if not _ENTRIES.fullmatch(text, start, stop) or ";" not in (chunk := text[start:stop]):
            return None
        parts += _read_chunk(chunk, allowance, line)
        start, line = stop, line + chunk.count("\n")
    return LevelCollection(parts)
