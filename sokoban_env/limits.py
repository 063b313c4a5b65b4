"""The move limit of an evaluation, which is the same for every kind of agent."""

import numpy as np

from sokoban_env.compiler.jit import Array
from sokoban_env.rules import BOX

USUAL_MOVE_LIMIT = 240
_SMALL_FLOOR = 64  # the most that fits on a 10x10 board, such as Boxoban's
_FEW_BOXES = 5  # XSokoban's first level has 56 cells and six boxes, and takes 230 moves at best


def default_move_limit(board: Array) -> int:
    """240 moves on a small level, and otherwise 25 for each floor cell: 3,000 at XSokoban's size.

    Every move is recorded, so the limit stops at 10,000, or at enough to walk the floor twice.
    """
    floor_cells = int(np.count_nonzero(board))
    if floor_cells <= _SMALL_FLOOR and np.count_nonzero(board & BOX) <= _FEW_BOXES:
        return USUAL_MOVE_LIMIT
    return max(USUAL_MOVE_LIMIT, min(25 * floor_cells, 10_000), 2 * floor_cells)
