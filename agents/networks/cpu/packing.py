"""Input planes that show which goals can be filled now, without shutting others off.

In a goal room that depends on the whole order of packing, which a network is slow to learn.
"""

import numpy as np

from agents.networks.cpu.filling import (
    GOALS,
    MOST_BOXES,
    NOBODY,
    Filling,
    count_unfillable,
    find_suppliers,
    load_filling,
    new_filling,
    put_boxes,
)
from agents.networks.cpu.routes import nearness
from sokoban_env.compiler.jit import Array, inline, inner, kernel, signed
from sokoban_env.kernels.box_paths import add_start, clear_paths, find_blocks, spread
from sokoban_env.rules import BOX, GOAL, can_push, offset

# Of an empty goal: whether it can be filled next; how early it is filled in one good order; and
# whether no order fills it. Of a goal with a box: whether that box is in the way of others.
READY, EARLY, UNFILLABLE, IN_THE_WAY = range(4)
SCALAR_PLANES = 4
# Of a box's push in each direction: how near a ready goal it leaves it; whether nearer than now.
READY_IN_REACH, NEARER_READY = 4, 8
DIRECTED_PLANES = 2
PACKING_PLANES = SCALAR_PLANES + 4 * DIRECTED_PLANES
_MOST_IN_THE_WAY = 4


@inline
def _can_move(cells: Array, box: int, width: int) -> bool:
    return bool(can_push(cells, box, 1) or can_push(cells, box, width))


@inner
def _settled_goals(filling: Filling, cells: Array) -> int:
    """Those with a box, less a few whose boxes can move and keep other goals from being filled."""
    goals, settled = filling.places[GOALS, : filling.counts[GOALS]], 0
    for goal in range(len(goals)):
        settled |= (cells[goals[goal]] & BOX != 0) << goal
    least = count_unfillable(filling, settled, NOBODY, 0)
    for _ in range(_MOST_IN_THE_WAY):
        best = settled
        for goal in range(len(goals)):
            if least and settled >> goal & 1:
                put_boxes(filling, settled)
                if _can_move(filling.cells, goals[goal], filling.width):
                    left = count_unfillable(filling, settled ^ 1 << goal, NOBODY, 0)
                    if left < least:
                        best, least = settled ^ 1 << goal, left
        if best == settled:
            break
        settled = best
    return signed(settled)


@inner
def _describe_goals(
    filling: Filling, suppliers: Array, cells: Array, rows: Array, planes: Array
) -> None:
    goals, settled = filling.places[GOALS, : filling.counts[GOALS]], _settled_goals(filling, cells)
    unfillable, deepest = count_unfillable(filling, settled, NOBODY, 0), 0
    for layer in filling.layers:
        deepest = max(deepest, layer)
    known = filling.known_suppliers[find_suppliers(filling, settled)]
    for goal in range(len(goals)):
        own, layer, is_open = planes[rows[goals[goal]]], filling.layers[goal], ~settled >> goal & 1
        own[IN_THE_WAY] = is_open and cells[goals[goal]] & BOX != 0
        own[UNFILLABLE] = is_open and layer == 0
        own[EARLY] = 1 / (1 + deepest - layer) if layer else 0
        suppliers[goal] = 0 if cells[goals[goal]] & BOX else known[goal]
    for goal in range(len(goals)):
        if suppliers[goal]:
            own = planes[rows[goals[goal]]]
            own[READY] = (
                own[EARLY] == 1
                or count_unfillable(filling, settled, goal, suppliers[goal]) <= unfillable
            )


@inner
def _describe_box(filling: Filling, cells: Array, box: int, rows: Array, planes: Array) -> None:
    """`cells` has the box lifted."""
    paths, width, own = filling.paths, filling.width, planes[rows[box]]
    find_blocks(paths, cells, width)
    clear_paths(paths)
    for cell in range(len(cells)):
        if cells[cell] & GOAL and planes[rows[cell], READY]:
            add_start(paths, width, cell)
    spread(paths, cells, width, True)
    for direction in range(4):
        step, before = offset(direction, width), 4 * box + (direction ^ 2)
        if can_push(cells, box, step):
            left = paths.steps[before + 4 * step]
            own[READY_IN_REACH + direction] = nearness(left)
            own[NEARER_READY + direction] = left < paths.steps[before]


@kernel
def _describe(
    filling: Filling, suppliers: Array, boards: Array, rows: Array, planes: Array
) -> None:
    for index in range(len(boards)):
        cells = boards[index]
        if load_filling(filling, cells):
            _describe_goals(filling, suppliers, cells, rows[index], planes)
        else:
            for cell in range(len(cells)):
                own = planes[rows[index, cell]]
                own[READY] = own[EARLY] = cells[cell] & (GOAL | BOX) == GOAL
        for box in range(len(cells)):
            if cells[box] & BOX and _can_move(cells, box, filling.width):
                cells[box] ^= BOX
                _describe_box(filling, cells, box, rows[index], planes)
                cells[box] ^= BOX


def packing_planes(boards: Array, rows: Array) -> Array:
    """(1 + floor cells, PACKING_PLANES) for (n, height, width) boards, given each cell's row.

    With more than `MOST_BOXES` boxes, every empty goal counts as ready.
    """
    filling, cells = new_filling(boards.shape[1:]), boards.reshape(rows.shape).copy()
    planes = np.zeros((1 + np.count_nonzero(boards), PACKING_PLANES), np.float32)
    _describe(filling, np.zeros(MOST_BOXES, np.int64), cells, rows, planes)
    return planes
