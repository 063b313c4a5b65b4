"""Whether the empty goals can all be filled, judged by emptying them backwards, layer by layer.

Boxes that are *settled* stay on their goals like walls. The others are *loose*: they are in
nobody's way, and each can fill one goal. Sets of goals, and of loose boxes, are bits of an integer.
"""

from typing import NamedTuple

import numpy as np

from sokoban_env.compiler.jit import Array, inline, inner, signed
from sokoban_env.kernels.box_paths import (
    UNREACHABLE,
    BoxPaths,
    add_stance,
    clear_paths,
    find_blocks,
    new_box_paths,
    spread,
)
from sokoban_env.rules import BOX, FLOOR, GOAL, can_push, fill, is_open, offset

MOST_BOXES = 62
NOBODY = -1
GOALS, BOXES = range(2)
_REMEMBERED = 509  # sets of full goals; a prime, since their bits choose the row


class Filling(NamedTuple):
    width: int
    paths: BoxPaths
    cells: Array  # the room, with boxes on the goals that are full at the moment
    places: Array  # (2, MOST_BOXES) the cells of the goals, and of the boxes
    counts: Array  # (2,) how many there are of each
    arrivals: Array  # (8 * cells,) the loose boxes that can get into each group of stances
    suppliers: Array  # (MOST_BOXES,) the loose boxes that can fill each goal
    layers: Array  # (MOST_BOXES,) from 1 for the goals that are filled last; 0 if it cannot be
    matching: Array  # (4, MOST_BOXES) each box's goal, each goal's box, and two working rows
    known_sets: Array  # (_REMEMBERED,) sets of full goals that were met on this board
    known_suppliers: Array  # (_REMEMBERED, MOST_BOXES) what `find_suppliers` found for each


def new_filling(shape: tuple[int, ...]) -> Filling:
    size, rows = shape[0] * shape[1], np.zeros((8, MOST_BOXES), np.int64)
    room = shape[1], new_box_paths(size), np.zeros(size, np.uint8)
    counts, arrivals = np.zeros(2, np.int64), np.zeros(8 * size, np.int64)
    known = np.empty(_REMEMBERED, np.int64), np.empty((_REMEMBERED, MOST_BOXES), np.int64)
    return Filling(*room, rows[:2], counts, arrivals, rows[2], rows[3], rows[4:], *known)


@inner
def load_filling(filling: Filling, cells: Array) -> bool:
    """False if the board has too many boxes."""
    fill(filling.counts, 0)
    fill(filling.known_sets, NOBODY)
    for cell in range(len(cells)):
        filling.cells[cell] = cells[cell] & (FLOOR | GOAL)
        for kind, flag in ((GOALS, GOAL), (BOXES, BOX)):
            if cells[cell] & flag:
                if filling.counts[kind] == MOST_BOXES:
                    return False
                filling.places[kind, filling.counts[kind]] = cell
                filling.counts[kind] += 1
    return True


@inner
def put_boxes(filling: Filling, full: int) -> None:
    for goal in range(filling.counts[GOALS]):
        filling.cells[filling.places[GOALS, goal]] = FLOOR | GOAL | BOX * (full >> goal & 1)


@inner
def _find_arrivals(filling: Filling) -> None:
    """Which loose boxes can be pushed into each stance, among the boxes that were put.

    Stances between which the player can walk have one `previous`, which so names their group.
    """
    paths, cells, width, arrivals = filling.paths, filling.cells, filling.width, filling.arrivals
    find_blocks(paths, cells, width)
    clear_paths(paths)
    boxes = filling.places[BOXES, : filling.counts[BOXES]]
    for cell in boxes:
        for stance in range(4 * cell, 4 * cell + 4 * is_open(cells, cell)):
            add_stance(paths, width, stance, 0, 4 * len(cells) + stance)
    spread(paths, cells, width, False)
    count = paths.counts[0]
    for stance in paths.stances[:count]:
        arrivals[paths.previous[stance]] = 0
    for box in range(len(boxes)):
        for stance in range(4 * boxes[box], 4 * boxes[box] + 4):
            if paths.steps[stance] == 0:
                arrivals[paths.previous[stance]] = 1 << box
    sweep, has_changed = 0, True
    while has_changed:
        sweep, has_changed = sweep + 1, False
        for index in range(count):
            stance = paths.stances[index if sweep % 2 else count - 1 - index]
            step = -offset(stance & 3, width)
            if can_push(cells, stance >> 2, step):
                onward = paths.previous[stance + 4 * step]
                new = arrivals[paths.previous[stance]] & ~arrivals[onward]
                arrivals[onward] |= new
                has_changed |= new != 0


@inner
def _suppliers_of(filling: Filling, goal: int) -> int:
    """The loose boxes that can be pushed onto a goal, after `_find_arrivals`."""
    paths, boxes = filling.paths, 0
    for side in range(4):
        stance = 4 * (filling.places[GOALS, goal] + offset(side, filling.width)) + side
        if paths.steps[stance] != UNREACHABLE:
            boxes |= filling.arrivals[paths.previous[stance]]
    return signed(boxes)


@inner
def find_suppliers(filling: Filling, full: int) -> int:
    """The row of `known_suppliers` for these full goals. Many orders pass through the same sets."""
    row = full % _REMEMBERED
    if filling.known_sets[row] != full:
        put_boxes(filling, full)
        _find_arrivals(filling)
        filling.known_sets[row] = full
        for goal in range(filling.counts[GOALS]):
            filling.known_suppliers[row, goal] = _suppliers_of(filling, goal)
    return row


@inline
def _hand_over(filling: Filling, box: int) -> None:
    """Give a free box to the goal that asked for it, whose own box goes on likewise."""
    goal_of, box_of, asker = filling.matching[0], filling.matching[1], filling.matching[2]
    while box != NOBODY:
        goal = goal_of[box] = asker[box]
        box, box_of[goal] = box_of[goal], box


@inner
def _match(filling: Filling, goal: int, suppliers: int) -> bool:
    """Find a goal a box of its own, if need be by changing those of other goals."""
    goal_of, asker, queue = filling.matching[0], filling.matching[2], filling.matching[3]
    filling.suppliers[goal], queue[0] = suppliers, goal
    head, end, asked = 0, 1, 0
    while head < end and suppliers:
        new = filling.suppliers[queue[head]] & ~asked
        for box in range(filling.counts[BOXES] if new else 0):
            if new >> box & 1:
                asker[box] = queue[head]
                if goal_of[box] == NOBODY:
                    _hand_over(filling, box)
                    return True
                queue[end] = goal_of[box]
                end += 1
        head, asked = head + 1, asked | new
    return False


@inner
def count_unfillable(filling: Filling, settled: int, first: int, its_suppliers: int) -> int:
    """How many goals no order can fill, if the goal `first` (or NOBODY) is filled before them."""
    goals = filling.counts[GOALS]
    fill(filling.matching[0], NOBODY)
    fill(filling.matching[1], NOBODY)
    fill(filling.layers, 0)
    if first != NOBODY:
        _match(filling, first, its_suppliers)
        settled |= 1 << first
    full, before, layer = (1 << goals) - 1, 0, 0
    while full not in (settled, before):
        before, layer = full, layer + 1
        suppliers = filling.known_suppliers[find_suppliers(filling, full)]
        for goal in range(goals):
            if (full & ~settled) >> goal & 1 and _match(filling, goal, suppliers[goal]):
                full, filling.layers[goal] = full ^ 1 << goal, layer
    left = 0
    for goal in range(goals):
        left += (full & ~settled) >> goal & 1
    return left
