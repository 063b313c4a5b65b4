"""Push-level play: which pushes are legal, and the walks between them.

A push is numbered `4 * cell + direction`, where `cell = row * width + column` holds the box.
"""

import numpy as np

from sokoban_env.compiler.jit import Array, inner, light
from sokoban_env.rules import (
    BOX,
    PLAYER,
    Region,
    can_push,
    is_legal_push,
    new_region,
    offset,
    reach,
    reached,
    shift_box,
    survey,
)


def push_targets(pushes: Array, width: int) -> Array:
    """The cell to which each push takes its box."""
    return np.asarray((pushes >> 2) + np.array([-width, 1, width, -1])[pushes & 3])


@inner
def walking_distances(region: Region, cells: Array, width: int, start: int, steps: Array) -> int:
    """Flood from `start`, and set `steps` on the cells reached. Returns how many there are."""
    count = reach(region, cells, width, start)
    for index in range(count):
        steps[region.cells[index]] = len(cells)
    steps[start] = 0
    for index in range(count):
        cell = region.cells[index]
        for direction in range(4):
            beside = cell + offset(direction, width)
            if reached(region, beside):
                steps[beside] = min(steps[beside], steps[cell] + 1)
    return count


@light
def route_push(
    region: Region, steps: Array, cells: Array, width: int, player: int, push: int, route: Array
) -> int:
    """Write the moves of a shortest walk and the push. Returns their number; 0 if illegal."""
    box, step = push >> 2, offset(push & 3, width)
    if not (cells[box] & BOX and can_push(cells, box, step)):
        return 0
    walking_distances(region, cells, width, box - step, steps)
    if not reached(region, player):
        return 0
    length = int(steps[player])
    for index in range(length):
        for direction in range(4):
            beside = player + offset(direction, width)
            if reached(region, beside) and steps[beside] < steps[player]:
                route[index], player = direction, beside
                break
    route[length] = push & 3
    return length + 1


@light
def apply_push(cells: Array, width: int, player: int, push: int) -> int:
    """Make a legal push without the walk. Returns the player's cell."""
    box = push >> 2
    shift_box(cells, box, box + offset(push & 3, width))
    cells[player] ^= PLAYER
    cells[box] ^= PLAYER
    return box


@light
def _mark_legal(region: Region, boards: Array, width: int, masks: Array) -> None:
    for index in range(len(boards)):
        cells = boards[index]
        reach(region, cells, width, survey(cells)[0])
        for box in range(len(cells)):
            if cells[box] & BOX:
                for direction in range(4):
                    legal = is_legal_push(region, cells, box, offset(direction, width))
                    masks[index, 4 * box + direction] = legal


def legal_pushes(boards: Array) -> Array:
    """For (n, height, width) boards, the (n, height * width * 4) mask of legal pushes."""
    count, height, width = boards.shape
    masks = np.zeros((count, height * width * 4), bool)
    _mark_legal(new_region(height * width), boards.reshape(count, -1), width, masks)
    return masks


class Router:
    """Turns pushes into moves, on boards of one shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        size, self._width = shape[0] * shape[1], shape[1]
        self._region = new_region(size)
        self._steps = np.zeros(size, np.int64)
        self._route = np.zeros(size, np.int64)

    def moves(self, cells: Array, player: int, push: int) -> list[int]:
        """The walk to a push and the push itself; empty if it is illegal."""
        route = self._route
        length = route_push(self._region, self._steps, cells, self._width, player, push, route)
        return list(route[:length].tolist())
