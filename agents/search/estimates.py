"""How large a level's search space is."""

import math

import numpy as np

from sokoban_env.deadlocks import dead_squares
from sokoban_env.level import Level


def search_space_size(level: Level) -> int:
    """Kröger's bound (2024, appendix A): boxes on live squares, times the player's squares."""
    floor = int(np.count_nonzero(level.board))
    live = floor - int(dead_squares(level).sum())
    return math.comb(live, level.boxes) * (floor - level.boxes)
