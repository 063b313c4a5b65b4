"""Wall deadlocks: more boxes than goals along a wall that they can never leave.

Kröger (2024, 4.2.1) checks the four outer walls; this checks every straight run of floor.
"""

from sokoban_env.deadlocks.squares import Maze
from sokoban_env.jit import Array, inline, kernel
from sokoban_env.rules import BOX, GOAL, WALL


@inline
def _trapped_excess(cells: Array, along: int, across: int) -> int:
    lost = 0
    for start in range(len(cells)):
        if cells[start] == WALL or cells[start - along] != WALL:
            continue
        cell, excess = start, 0
        while cells[cell] != WALL and (
            cells[cell - across] == WALL or cells[cell + across] == WALL
        ):
            excess += int(cells[cell] & BOX != 0) - int(cells[cell] & GOAL != 0)
            cell += along
        if cells[cell] == WALL:
            lost += max(excess, 0)
    return lost


@kernel
def has_wall_deadlock(maze: Maze, cells: Array) -> bool:
    lost = max(_trapped_excess(cells, 1, maze.width), _trapped_excess(cells, maze.width, 1))
    return bool(lost > maze.spare[0])
