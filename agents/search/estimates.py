"""How large a level's search space is."""

import math

import numpy as np

from sokoban_env.deadlocks import dead_squares
from sokoban_env.level import Level


def search_space_size(level: Level) -> int:
    """Estimate the number of states of a `Level`, as Kröger (2024, appendix A) does.

    The result is the number of ways to put the boxes on floor squares that are not dead, times the
    number of squares left for the player. A dead square is one from which a box can never reach a
    goal.
    """
    floor = int(np.count_nonzero(level.board))
    live = floor - int(dead_squares(level).sum())
    return math.comb(live, level.boxes) * (floor - level.boxes)
