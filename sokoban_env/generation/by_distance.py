"""Starts at a chosen distance from the goal, picked from the layers of a backward search."""

from typing import NamedTuple

import numpy as np

from sokoban_env.generation.default_style import Recipe, pick, place_goals
from sokoban_env.generation.layers import NO_LIMIT, Work, borrowed_work, label_room, pick_start
from sokoban_env.generation.pulling_apart import pull_apart
from sokoban_env.generation.puzzle_style import SEARCH_STATES, design_room
from sokoban_env.generation.rooms import carve_room
from sokoban_env.kernels.backward import (
    DEPTH,
    LONGEST,
    OVERFLOWED,
    draw_state,
    look_up,
)
from sokoban_env.kernels.jit import Array, inline, inner, kernel
from sokoban_env.rules import BOX, FLOOR, GOAL, copy_into, fill, find_all

# Work is counted in states, not in time, so that a seed always ends alike.
_WORK_LIMIT = 120_000_000  # a few seconds, after which a range is out of reach
_WORK_A_CALL = 20_000_000  # bounds how long Ctrl-C waits
_STRICT_PATIENCE, _LENIENT_PATIENCE = 1_000_000, 60_000  # spent looking for a deeper room
_TIDY_PATIENCE = 30_000  # spent looking for a room where fewer boxes start on goals
MOVES_A_PUSH = 3  # roughly


class Aim(NamedTuple):
    low: int
    high: int  # LONGEST for no upper end
    by_pushes: bool
    strict: bool


@inline
def _draw_starts(
    work: Work,
    goals: Array,
    span: tuple[int, int],
    tidy: bool,
    detours: bool,
    starts: Array,
    stream: Array,
) -> int:
    """Fill `starts` as far as the room has any. Returns the cost of the first."""
    filled = untidiness = 0
    for _ in range(4 * len(starts)):
        index, cost = pick_start(work, goals, pick(stream, span), tidy, detours, stream)
        if index >= 0:
            draw_state(work.table, index, work.room, starts[filled])
            untidiness = untidiness if filled else cost
            filled += 1
            if filled == len(starts):
                break
    for unused in starts[filled:]:
        fill(unused, 0)
    return untidiness


@inner
def _next_room(
    recipe: Recipe,
    effort: int | None,
    aim: Aim,
    work: Work,
    plan: tuple[int, int, int],
    wanted: int,
    stream: Array,
) -> tuple[bool, int]:
    """Make `work.room` to a (height, width, boxes) plan, with its goals first in `work.floor`.

    Returns whether that worked, and the work spent. numba drops the branch that the type of
    `effort` rules out, so the default style does not compile the puzzle style.
    """
    shape, boxes, width = plan[:2], plan[2], recipe.widths[1]
    if effort is not None:
        pushes = (aim.low, wanted) if aim.by_pushes else (aim.low // MOVES_A_PUSH, wanted // 2 + 1)
        return design_room(recipe, work, shape, boxes, pushes, effort, stream)
    steps = recipe.walk_steps or 3 * (shape[0] + shape[1]) // 2
    carve_room(work.room, width, shape, steps, recipe.turn_probability, stream)
    floor = work.floor[: find_all(work.room, FLOOR, work.floor)]
    has_goals = len(floor) >= boxes + 2 and place_goals(
        recipe, work.room, width, floor, boxes, stream
    )
    return has_goals, 2 * steps + len(work.room)


@inner
def _make_starts(
    recipe: Recipe,
    effort: int | None,
    aim: Aim,
    work: Work,
    starts: Array,
    found: Array,
    stream: Array,
) -> int:
    """Try rooms until one is as deep as wanted, or patience ends with one that is deep enough.

    Returns the work spent. `starts` stays empty if there was none.
    """
    width, counts, is_puzzle = recipe.widths[1], work.table.counts, effort is not None
    tidy, detours = not (recipe.allow_box_on_goal or is_puzzle), is_puzzle and aim.by_pushes
    patience = _STRICT_PATIENCE if aim.strict else _LENIENT_PATIENCE
    is_single = len(starts) == 1 and aim.high < LONGEST
    wanted = pick(stream, (aim.low, aim.high)) if is_single else aim.high
    best_depth = best_untidiness = spent = rooms = next_draw = boxes = 0
    shape = (0, 0)
    while rooms != recipe.room_tries and spent < _WORK_LIMIT:
        if spent >= next_draw:  # a size or box count that cannot meet the range gives way
            shape = pick(stream, recipe.heights), pick(stream, recipe.widths)
            boxes, next_draw = pick(stream, recipe.boxes), spent + patience
        is_made, cost = _next_room(recipe, effort, aim, work, (*shape, boxes), wanted, stream)
        rooms, spent = rooms + 1, spent + cost
        if is_made:
            goals, states = work.floor[:boxes], SEARCH_STATES if is_puzzle else NO_LIMIT
            spent += label_room(work, width, goals, aim.by_pushes, (aim.low, wanted), states)
            depth = counts[DEPTH]
            if aim.by_pushes and counts[OVERFLOWED] and not (is_puzzle and depth >= aim.low):
                copy_into(found[0], work.room)
                most, places = (
                    wanted if is_single else pick(stream, (aim.low, aim.high)),
                    work.floor[: boxes + 1],
                )
                pulls = pull_apart(found[0], width, places, most, work.region, work.steps, stream)
                if pulls >= max(aim.low, depth, best_depth):
                    for unused in starts:
                        fill(unused, 0)
                    copy_into(starts[0], found[0])
                    break
                work.depths[max(pulls, depth)] += 1
            else:
                work.depths[depth] += 1
            work.overflows[0] += counts[OVERFLOWED]
            is_enough = depth >= aim.low or not (aim.strict or counts[OVERFLOWED])
            if is_enough and depth >= max(best_depth, 1):
                is_deepest = len(starts) == 1 if is_puzzle else is_single and depth == wanted
                span = depth if is_deepest else min(aim.low, depth), depth
                untidiness = _draw_starts(work, goals, span, tidy, detours, found, stream)
                if depth > best_depth or untidiness < best_untidiness:
                    best_depth, best_untidiness = depth, untidiness
                    for start in range(len(starts)):
                        copy_into(starts[start], found[start])
        is_deep = best_depth == wanted or (aim.high == LONGEST and best_depth >= aim.low)
        if is_deep and (not tidy or best_untidiness < 2 or spent > _TIDY_PATIENCE):
            break
        if spent > patience and (best_depth or (work.overflows[0] and not aim.strict)):
            break
    return spent


@kernel
def make_rooms(
    recipe: Recipe,
    effort: int | None,
    aim: Aim,
    work: Work,
    streams: Array,
    rooms: Array,
    scratch: Array,
) -> int:
    """Fill some of (n, starts, cells) `rooms`, and return how many. An empty one comes last.

    `effort` is how many states to spend on improving a puzzle room; None is the default style.
    """
    spent = 0
    for index in range(len(rooms)):
        fill(work.depths[: aim.low + 1], 0)
        work.overflows[0] = 0
        spent += _make_starts(
            recipe, effort, aim, work, rooms[index], scratch, streams[index : index + 1]
        )
        if spent > _WORK_A_CALL or find_all(rooms[index, 0], BOX, work.floor) == 0:
            return index + 1
    return len(rooms)


@kernel
def _ease(work: Work, cells: Array, width: int, moves: int, stream: Array) -> None:
    goals = work.floor[: find_all(cells, GOAL, work.floor)]
    if find_all(cells, BOX, work.floor[len(goals) :]) != len(goals):
        return
    copy_into(work.room, cells)
    label_room(work, width, goals, False, (moves, moves), NO_LIMIT)
    if work.table.counts[DEPTH] == moves and look_up(work.table, cells) < 0:
        distance = pick(stream, ((moves + 1) // 2, moves))
        draw_state(
            work.table, pick_start(work, goals, distance, True, False, stream)[0], cells, cells
        )


def start_nearer(boards: Array, moves: int, seeds: Array) -> Array:
    """The same rooms, with the start moved to between half of `moves` and `moves` from the goal.

    A level stays as it is if it needs no more than that, has spare boxes, or is too large to
    search so far.
    """
    eased, streams = boards.copy(), np.array(seeds, np.uint64)
    with borrowed_work(boards.shape[1] * boards.shape[2], False) as work:
        for index, board in enumerate(eased):
            _ease(work, board.reshape(-1), board.shape[1], moves, streams[index : index + 1])
    return eased
