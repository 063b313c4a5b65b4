"""Input planes that show where each box can be pushed while all the others stay put.

Such a route may be dozens of cells long, and so out of a convolutional network's sight.
"""

from typing import NamedTuple

import numpy as np

from sokoban_env.compiler.jit import Array, inline, inner, kernel
from sokoban_env.deadlocks.squares import Maze, load_maze, new_maze
from sokoban_env.kernels.box_paths import (
    UNREACHABLE,
    BoxPaths,
    add_stance,
    add_start,
    clear_paths,
    find_blocks,
    measure_subtrees,
    room_beside,
    spread,
)
from sokoban_env.rules import (
    BOX,
    GOAL,
    Region,
    can_push,
    new_region,
    offset,
    reach,
    reached,
    survey,
)

# Of a cell that some box can be pushed to: how soon; whether the box can then come back, or go on
# to an empty goal; and how much room the player gains.
ARRIVAL, PARKING, ON_THE_WAY, ROOM_GAINED = range(4)
SCALAR_PLANES = 4
# These have one plane per direction. The first says that a box can be pushed on from such a cell.
# The others are of a box's own cell and its next push: whether that can be undone; how near an
# empty goal it leaves the box; whether it is nearer than now; and how much room the player gains.
ONWARD, REVERSIBLE, GOAL_IN_REACH, NEARER_GOAL, ROOM_CHANGE = range(4, 24, 4)
DIRECTED_PLANES = 5
ROUTE_PLANES = SCALAR_PLANES + 4 * DIRECTED_PLANES


class _Routes(NamedTuple):
    """The pushes between a box's present place and each stance, and from there to an empty goal."""

    there: BoxPaths
    back: BoxPaths
    to_goal: BoxPaths


def _new_routes(paths: BoxPaths) -> _Routes:
    """All three share what `find_blocks` finds."""
    own = ("steps", "stances", "counts")
    return _Routes(
        *(paths._replace(**{name: getattr(paths, name).copy() for name in own}) for _ in range(3))
    )


@inline
def nearness(pushes: int) -> float:
    return 8 / (8 + pushes) if pushes < UNREACHABLE else 0.0


@inline
def _room_change(paths: BoxPaths, width: int, stance: int, room: int) -> float:
    """From -1 to 1, and steep near 0, since a single cell may decide a level."""
    change = room_beside(paths, width, stance) - room
    return change / (abs(change) + 3)


@inner
def _find_routes(routes: _Routes, region: Region, cells: Array, width: int, box: int) -> None:
    """`cells` has the box lifted."""
    there, back, to_goal = routes
    find_blocks(there, cells, width)
    measure_subtrees(there)
    for paths in routes:
        clear_paths(paths)
    for side in range(4):
        if reached(region, box + offset(side, width)):
            add_stance(there, width, 4 * box + side, 0, -1)
            add_stance(back, width, 4 * box + side, 0, -1)
    for cell in range(len(cells)):
        if cells[cell] & (GOAL | BOX) == GOAL and cell != box:
            add_start(to_goal, width, cell)
    spread(there, cells, width, False)
    spread(back, cells, width, True)
    spread(to_goal, cells, width, True)


@inner
def _describe_box(
    routes: _Routes, maze: Maze, cells: Array, box: int, room: int, rows: Array, planes: Array
) -> None:
    (there, back, to_goal), width = routes, maze.width
    for direction in range(4):
        step, own = offset(direction, width), planes[rows[box]]
        before = 4 * box + (direction ^ 2)
        if can_push(cells, box, step):
            left = to_goal.steps[before + 4 * step]
            own[GOAL_IN_REACH + direction] = nearness(left)
            own[NEARER_GOAL + direction] = left < to_goal.steps[before]
            if there.steps[before] == 0:
                own[REVERSIBLE + direction] = back.steps[before + 4 * step] < UNREACHABLE
                own[ROOM_CHANGE + direction] = _room_change(there, width, before + 4 * step, room)
    for stance in there.stances[: there.counts[0]]:
        cell, direction = stance >> 2, stance & 3 ^ 2
        if there.steps[stance] and maze.usable[cell]:
            own, step = planes[rows[cell]], offset(direction, width)
            own[ARRIVAL] = max(own[ARRIVAL], nearness(there.steps[stance]))
            own[PARKING] = max(own[PARKING], back.steps[stance] < UNREACHABLE)
            own[ON_THE_WAY] = max(own[ON_THE_WAY], nearness(to_goal.steps[stance]))
            own[ROOM_GAINED] = max(own[ROOM_GAINED], _room_change(there, width, stance, room))
            if can_push(cells, cell, step) and maze.usable[cell + step]:
                own[ONWARD + direction] = 1


@kernel
def _describe(
    routes: _Routes, maze: Maze, region: Region, boards: Array, rows: Array, planes: Array
) -> None:
    for index in range(len(boards)):
        cells = boards[index]
        load_maze(maze, cells)
        room = reach(region, cells, maze.width, survey(cells)[0])
        for box in range(len(cells)):
            if cells[box] & BOX:
                cells[box] ^= BOX
                _find_routes(routes, region, cells, maze.width, box)
                _describe_box(routes, maze, cells, box, room, rows[index], planes)
                cells[box] ^= BOX


def route_planes(boards: Array, rows: Array) -> Array:
    """(1 + floor cells, ROUTE_PLANES) for (n, height, width) boards, given each cell's row."""
    maze, cells = new_maze(boards.shape[1:]), boards.reshape(rows.shape).copy()
    planes = np.zeros((1 + np.count_nonzero(boards), ROUTE_PLANES), np.float32)
    _describe(_new_routes(maze.paths), maze, new_region(rows.shape[1]), cells, rows, planes)
    return planes
