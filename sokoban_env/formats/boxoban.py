"""Boxoban files: numbered 10x10 boards, read straight into one array.

Anything irregular returns None, and the general text reader takes over.
"""

import re
from array import array

import numpy as np

from sokoban_env.collection import BoardBlock, LevelCollection
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.level import TO_FLAGS, Level
from sokoban_env.playing_area import trim_to_playing_areas

_SIDE = 10
_ENTRY = re.compile(r"\n*; (0|[1-9][0-9]{0,8})\n(#{10}\n(?:#[#@+$*. ]{8}#\n){8}#{10})(?:\n+|\Z)")
_CHUNK = 50_000


def read_boxoban(text: str, source: str) -> LevelCollection | None:
    cells, numbers, starts = bytearray(), array("i"), array("i")
    position = 0
    while position < len(text):
        entry = _ENTRY.match(text, position)
        if entry is None:
            return None
        numbers.append(int(entry[1]))
        starts.append(entry.start(2))
        cells += entry[2].encode().translate(TO_FLAGS, b"\n")
        position = entry.end()
    boards = np.frombuffer(cells, np.uint8).reshape(-1, _SIDE, _SIDE)
    titles = np.frombuffer(numbers, np.intc)
    parts: list[Level | BoardBlock] = []
    done = counted = 0
    line = 1
    for first in range(0, len(boards), _CHUNK):
        drawn = boards[first : first + _CHUNK]
        trimmed = drawn.copy()
        unusual = (trim_to_playing_areas(trimmed) != 0) | (trimmed != drawn).any((1, 2))
        for index in (first + np.flatnonzero(unusual)).tolist():
            start = starts[index]
            line, counted = line + text.count("\n", counted, start), start
            rows = text[start : start + _SIDE * (_SIDE + 1)].splitlines()
            parts.append(BoardBlock(boards[done:index], titles[done:index]))
            parts.append(
                build_level(rows, f"{source}:{line}", RunLengthDecoder(0), str(titles[index]))
            )
            done = index + 1
    parts.append(BoardBlock(boards[done:], titles[done:]))
    return LevelCollection(part for part in parts if isinstance(part, Level) or len(part))
