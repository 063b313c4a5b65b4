"""Starts at a chosen distance from the goal, picked from the layers of a backward search."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sokoban_env.generation.pulling_apart import pull_apart
from sokoban_env.generation.puzzles import Recipe, pick, place_goals
from sokoban_env.generation.rooms import carve_room
from sokoban_env.kernels.backward import (
    BOXED,
    DEPTH,
    END,
    LONGEST,
    OVERFLOWED,
    ROWS,
    STRIDE,
    Table,
    add_goal_states,
    deepen,
    draw_state,
    look_up,
    new_table,
    open_room,
    row_span,
)
from sokoban_env.kernels.jit import Array, inline, inner, kernel
from sokoban_env.kernels.prng import below
from sokoban_env.rules import BOX, FLOOR, GOAL, Region, copy_into, fill, find_all, new_region

# Work is counted in states, not in time, so that a seed always ends alike.
_WORK_LIMIT = 120_000_000  # a few seconds, after which a range is out of reach
_WORK_A_CALL = 20_000_000  # bounds how long Ctrl-C waits
_MANY_STATES, _FEW_STATES = 8_000_000, 400_000  # of one search
_STRICT_PATIENCE, _LENIENT_PATIENCE = 1_000_000, 60_000  # spent looking for a deeper room
_TIDY_PATIENCE = 30_000  # spent looking for a room where fewer boxes start on goals
_CANDIDATES, _SKIP = 96, 7919
_TAKEN = BOXED  # in a row's wall entry: a start with these boxes has been picked


class Aim(NamedTuple):
    low: int
    high: int  # LONGEST for no upper end
    by_pushes: bool
    strict: bool


class Work(NamedTuple):
    table: Table
    layers: Array  # (LONGEST + 2,) where each distance begins in the table's queue
    room: Array  # (cells,)
    floor: Array  # (2 * cells,) floor cells, the goals first
    region: Region
    steps: Array  # (cells,)
    depths: Array  # (LONGEST + 1,) for the last level: how many rooms ended at each distance
    overflows: Array  # (1,) and how many of those searches ran out of memory


@lru_cache(4)
def _idle_work(cells: int, large: bool) -> list[Work]:
    return []


@contextmanager
def borrowed_work(cells: int, large: bool) -> Iterator[Work]:
    """Working memory is kept between calls, since touching it anew costs more than a search."""
    idle = _idle_work(cells, large)
    try:
        work = idle.pop()
    except IndexError:
        states = _MANY_STATES if large else _FEW_STATES
        layers, depths = np.zeros((2, LONGEST + 2), np.int64)
        table = new_table(cells, states // 16, 4 * states, states)
        room, floor = np.zeros(cells, np.uint8), np.zeros(2 * cells, np.int64)
        region, steps = new_region(cells), np.zeros(cells, np.int64)
        work = Work(table, layers, room, floor, region, steps, depths, np.zeros(1, np.int64))
    yield work
    idle.append(work)


@inner
def _search(work: Work, width: int, goals: Array, by_pushes: bool, depth: int) -> int:
    """Label `work.room` out to a distance, or as far as it goes. Returns the work spent."""
    table, counts = work.table, work.table.counts
    open_room(table, work.room, width)
    add_goal_states(table, goals[None, :])
    work.layers[1] = counts[END]
    while counts[DEPTH] < depth and deepen(table, by_pushes):
        work.layers[counts[DEPTH] + 1] = counts[END]
    return int(counts[END] + counts[ROWS] * (8 + counts[STRIDE] // 16))


@inner
def _pick_start(
    work: Work, goals: Array, distance: int, tidy: bool, stream: Array
) -> tuple[int, int]:
    """A state whose boxes no earlier pick has, or -1; if `tidy`, with little standing on goals.

    Also returns how much does: 2 for each box, and 1 for the player.
    """
    table, first = work.table, work.layers[distance]
    size = work.layers[distance + 1] - first
    best, least, start = -1, 0, below(stream, size)
    for candidate in range(min(size, _CANDIDATES)):
        index = first + (start + candidate * _SKIP) % size
        entries, on_goals = table.entries[row_span(table, table.queue[index, 0])], 0
        if entries[0] == _TAKEN:
            continue
        for goal in goals[: len(goals) if tidy else 0]:
            square = table.square[goal]
            on_goals += 2 * (entries[square] == BOXED) + (square == table.queue[index, 1])
        if best < 0 or on_goals < least:
            best, least = index, on_goals
        if least == 0:
            break
    if best >= 0:
        table.entries[row_span(table, table.queue[best, 0])][0] = _TAKEN
    return best, least


@inline
def _draw_starts(
    work: Work, goals: Array, span: tuple[int, int], tidy: bool, starts: Array, stream: Array
) -> int:
    """Fill `starts` as far as the room has any. Returns how much stands on goals in the first."""
    filled = untidiness = 0
    for _ in range(4 * len(starts)):
        index, on_goals = _pick_start(work, goals, pick(stream, span), tidy, stream)
        if index >= 0:
            draw_state(work.table, index, work.room, starts[filled])
            untidiness = untidiness if filled else on_goals
            filled += 1
            if filled == len(starts):
                break
    for unused in starts[filled:]:
        fill(unused, 0)
    return untidiness


@inner
def _make_starts(
    recipe: Recipe, aim: Aim, work: Work, starts: Array, found: Array, stream: Array
) -> int:
    """Try rooms until one is as deep as wanted, or patience ends with one that is deep enough.

    Returns the work spent. `starts` stays empty if there was none.
    """
    width, tidy, counts = recipe.widths[1], not recipe.allow_box_on_goal, work.table.counts
    patience = _STRICT_PATIENCE if aim.strict else _LENIENT_PATIENCE
    is_single = len(starts) == 1 and aim.high < LONGEST
    wanted = pick(stream, (aim.low, aim.high)) if is_single else aim.high
    best_depth = best_untidiness = spent = rooms = next_draw = boxes = 0
    shape = (0, 0)
    while rooms != recipe.room_tries and spent < _WORK_LIMIT:
        if spent >= next_draw:  # a size or box count that cannot meet the range gives way
            shape = pick(stream, recipe.heights), pick(stream, recipe.widths)
            boxes, next_draw = pick(stream, recipe.boxes), spent + patience
        steps = recipe.walk_steps or 3 * (shape[0] + shape[1]) // 2
        carve_room(work.room, width, shape, steps, recipe.turn_probability, stream)
        floor = work.floor[: find_all(work.room, FLOOR, work.floor)]
        rooms, spent = rooms + 1, spent + 2 * steps + len(work.room)
        if len(floor) >= boxes + 2 and place_goals(recipe, work.room, width, floor, boxes, stream):
            spent += _search(work, width, floor[:boxes], aim.by_pushes, wanted)
            depth = counts[DEPTH]
            if aim.by_pushes and counts[OVERFLOWED]:
                copy_into(found[0], work.room)
                most, places = (
                    wanted if is_single else pick(stream, (aim.low, aim.high)),
                    floor[: boxes + 1],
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
                low = depth if is_single and depth == wanted else min(aim.low, depth)
                untidiness = _draw_starts(work, floor[:boxes], (low, depth), tidy, found, stream)
                if depth > best_depth or untidiness < best_untidiness:
                    best_depth, best_untidiness = depth, untidiness
                    for start in range(len(starts)):
                        copy_into(starts[start], found[start])
        is_deep = best_depth == wanted or (aim.high == LONGEST and best_depth >= aim.low)
        if is_deep and (best_untidiness < 2 or spent > _TIDY_PATIENCE):
            break
        if spent > patience and (best_depth or (work.overflows[0] and not aim.strict)):
            break
    return spent


@kernel
def make_rooms(
    recipe: Recipe, aim: Aim, work: Work, streams: Array, rooms: Array, scratch: Array
) -> int:
    """Fill some of (n, starts, cells) `rooms`, and return how many. An empty one comes last."""
    spent = 0
    for index in range(len(rooms)):
        fill(work.depths[: aim.low + 1], 0)
        work.overflows[0] = 0
        spent += _make_starts(recipe, aim, work, rooms[index], scratch, streams[index : index + 1])
        if spent > _WORK_A_CALL or find_all(rooms[index, 0], BOX, work.floor) == 0:
            return index + 1
    return len(rooms)


@kernel
def _ease(work: Work, cells: Array, width: int, moves: int, stream: Array) -> None:
    goals = work.floor[: find_all(cells, GOAL, work.floor)]
    if find_all(cells, BOX, work.floor[len(goals) :]) != len(goals):
        return
    copy_into(work.room, cells)
    _search(work, width, goals, False, moves)
    if work.table.counts[DEPTH] == moves and look_up(work.table, cells) < 0:
        distance = pick(stream, ((moves + 1) // 2, moves))
        draw_state(work.table, _pick_start(work, goals, distance, True, stream)[0], cells, cells)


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
