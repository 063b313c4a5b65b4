"""Rewrite rows in other symbols, spaced or not, as XSB. Other lines stay as they are."""

import re
import string

import numpy as np

from sokoban_env.level import Level
from sokoban_env.rules import BOX, GOAL, PLAYER
from sokoban_env.symbols import XSB, Symbols

_SEPARATORS = " \t,;|[]'\""  # between the cells of a printed array or a table


def _spaced_cells(line: str, symbols: Symbols, separators: str) -> str:
    if symbols.floor == " " and not line[1::2].strip():
        return line[::2]
    if symbols.floor == " " and not line[::2].strip():
        return line[1::2]
    cells = re.split(f"[{re.escape(separators)}]+", line.strip(separators))
    return "".join(cells) if all(len(cell) == 1 for cell in cells) else ""


def to_xsb(text: str, symbols: Symbols) -> str:
    text, wall = text.replace("\ufe0f", ""), re.escape(symbols.wall)
    separators = "".join(each for each in _SEPARATORS if each == " " or each not in symbols)
    gap = f"[{re.escape(separators)}]++"
    is_spaced = len(re.findall(gap.join([wall] * 3), text)) > text.count(symbols.wall * 3)
    # XSB would take a stray digit for a count.
    table = str.maketrans(
        dict.fromkeys(string.digits, "?") | dict(zip(symbols, "#-" + "".join(XSB[2:]), strict=True))
    )
    lines = text.split("\n")
    for number, line in enumerate(lines):
        cells = _spaced_cells(line, symbols, separators) if is_spaced else line
        bare = cells.strip(f" \t{symbols.floor}")
        is_walled = len(bare) > 2 and bare[0] == bare[-1] == symbols.wall
        if is_walled or (bare.count(symbols.wall) > 1 and set(bare) <= {" ", *symbols}):
            lines[number] = cells.rstrip().translate(table)
    return "\n".join(lines)


def with_hidden_goal(level: Level) -> Level:
    """gym-sokoban's numbers hide a goal under the player, which a spare box gives away."""
    if level.error:
        return level
    board = level.board
    has_spare = np.count_nonzero(board & BOX) == np.count_nonzero(board & GOAL) + 1
    if not has_spare or (board[board >= PLAYER] & GOAL).any():
        return level
    text = str(level).replace(XSB.player, XSB.player_on_goal)
    return Level(text, level.title, level.author, level.notes, level.solutions)
