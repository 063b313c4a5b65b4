"""The pushes that are as good as a solution's own, because they begin a rearrangement of it.

Which box goes first, to which goal and by which way, is mostly a solver's whim. A network that is
made to copy that learns noise.
"""

from typing import NamedTuple

import numpy as np

from sokoban_env.compiler.jit import Array, inner, kernel
from sokoban_env.generation.warehouse.hauls import (
    PUSHES,
    SOURCE,
    STANCE,
    Yard,
    new_yard,
    play_hauls,
    player_of,
)
from sokoban_env.kernels.box_paths import UNREACHABLE, add_stance, clear_paths, find_blocks, spread
from sokoban_env.kernels.pushes import push_targets
from sokoban_env.rules import BOX, copy_into, is_legal_push, offset, reach, reached, survey

# A later haul is brought forward; or only its box is; or only its end is.
_HAUL, _BOX, _END = range(3)


class _Work(NamedTuple):
    yard: Yard
    cells: Array
    hauls: Array  # a rearrangement


@inner
def _rejoins(work: _Work, board: Array, hauls: Array, slack: int) -> bool:
    """Whether `work.hauls` can be played in place of `hauls`, and leave the player as they do."""
    yard, others = work.yard, work.hauls[: len(hauls)]
    copy_into(work.cells, board)
    for haul in hauls:
        slack += haul[PUSHES]
    if play_hauls(yard, work.cells, survey(board)[0], others) > slack:
        return False
    reach(yard.region, work.cells, yard.width, player_of(others[-1, STANCE], yard.width))
    return reached(yard.region, player_of(hauls[-1, STANCE], yard.width))


@inner
def _mark_first_pushes(work: _Work, board: Array, haul: Array, good: Array) -> None:
    """Those of the haul's shortest routes, which are found backwards from its end."""
    (width, paths, region), cells, box = work.yard, work.cells, haul[SOURCE]
    copy_into(cells, board)
    reach(region, cells, width, survey(board)[0])
    cells[box] ^= BOX
    find_blocks(paths, cells, width)
    clear_paths(paths)
    add_stance(paths, width, haul[STANCE], 0, -1)
    spread(paths, cells, width, True)
    fewest = UNREACHABLE
    for side in range(4):
        if reached(region, box + offset(side, width)):
            fewest = min(fewest, paths.steps[4 * box + side])
    for direction in range(4):
        step = offset(direction, width)
        if is_legal_push(region, cells, box, step):
            left = paths.steps[4 * (box + step) + (direction ^ 2)]
            good[4 * box + direction] |= left == fewest - 1


@inner
def _rearrange(work: _Work, hauls: Array, part: int) -> None:
    """Put a part of the last haul first. Boxes change places, and ends move up by one."""
    last = len(hauls) - 1
    for index in range(len(hauls)):
        work.hauls[index, SOURCE] = hauls[index - 1 if part == _HAUL else index, SOURCE]
        work.hauls[index, STANCE] = hauls[index if part == _BOX else index - 1, STANCE]
    if part == _BOX:
        work.hauls[0, SOURCE], work.hauls[last, SOURCE] = hauls[last, SOURCE], hauls[0, SOURCE]


@kernel
def _mark(work: _Work, board: Array, hauls: Array, is_new: bool, slack: int, good: Array) -> None:
    """Other boxes are tried only where a haul `is_new`, so that a box that is under way goes on."""
    _mark_first_pushes(work, board, hauls[0], good)
    for end in range(2, len(hauls) + 1):
        for part in range(_HAUL if is_new else _END, _END + 1):
            _rearrange(work, hauls[:end], part)
            if _rejoins(work, board, hauls[:end], slack):
                _mark_first_pushes(work, board, work.hauls[0], good)


def good_pushes(boards: Array, plan: list[int], slack: int) -> Array:
    """(pushes, 4 * cells) booleans for the `boards` before each push of a solution.

    Each true one begins a solution that has at most `slack` more pushes than the rest of `plan`.
    """
    width, cells, pushes = boards.shape[2], boards.reshape(len(boards), -1), np.array(plan)
    sources, directions = pushes >> 2, pushes & 3
    targets = push_targets(pushes, width)
    firsts = np.flatnonzero(np.append(True, sources[1:] != targets[:-1]))
    ends = np.append(firsts[1:], len(plan))
    stances = (4 * targets + (directions ^ 2))[ends - 1]
    hauls, size = np.stack([sources[firsts], stances, ends - firsts], 1), cells.shape[1]
    work = _Work(new_yard(boards[0].shape), cells[0].copy(), hauls.copy())
    good = np.zeros((len(plan), 4 * size), bool)
    good[np.arange(len(plan)), pushes] = True
    for number, (first, end) in enumerate(zip(firsts, ends, strict=True)):
        for at in range(first, end):
            hauls[number] = sources[at], stances[number], end - at
            _mark(work, cells[at], hauls[number:], at == first, slack, good[at])
    return good
