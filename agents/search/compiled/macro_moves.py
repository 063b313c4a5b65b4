"""Macro moves, which take one box any distance, with the features of the states they lead to."""

from typing import NamedTuple

from agents.search.compiled.packing import FAR, NO_LAYER, Plan
from agents.search.compiled.space import Space, toggle_boxes
from sokoban_env.deadlocks.frozen import box_is_stuck
from sokoban_env.kernels.box_paths import (
    UNREACHABLE,
    BoxPaths,
    add_stance,
    clear_paths,
    find_blocks,
    sides_apart,
    spread,
)
from sokoban_env.kernels.jit import Array, inline, inner, kernel, signed
from sokoban_env.rules import BOX, can_pull, can_push, fill, offset, reach, reached

# Columns of a move. For each feature, less is better.
UNPACKED, REGIONS, STRANDED, DOORWAYS, HINDRANCE, DISTANCE, SLOT, STANCE, PENALTY = range(9)
FEATURES = 6


class MoveList(NamedTuple):
    moves: Array  # (capacity + 1, 9); the last row describes the state itself
    per_box: int  # how many moves of one box to list, besides those onto targets
    paths: BoxPaths
    filled: Array  # (layers,)


@inline
def _describe_packing(
    plan: Plan, listing: MoveList, state: Array, slot: int, target: int, row: Array
) -> None:
    """The features that follow from the boxes' places, with the box in `slot` on `target`."""
    fill(listing.filled, 0)
    for index in range(len(state) - 1):
        layer = plan.layer[target if index == slot else state[index]]
        if layer != NO_LAYER:
            listing.filled[layer] += 1
    current = 0
    while current < len(plan.sizes) - 1 and listing.filled[current] == plan.sizes[current]:
        current += 1
    row[UNPACKED] = row[STRANDED] = row[DOORWAYS] = row[DISTANCE] = 0
    for index in range(len(state) - 1):
        box = target if index == slot else state[index]
        if plan.layer[box] > current:
            row[UNPACKED] += 1
            row[STRANDED] += plan.stranded[current, box]
            row[DOORWAYS] += plan.doorway[box]
            row[DISTANCE] += min(plan.distance[current, box], FAR // 3)


@inline
def _hindrance(plan: Plan, state: Array, slot: int, cell: int) -> int:
    total = 0
    for index in range(len(state) - 1 if len(plan.hindrance) else 0):
        if index != slot:
            total += plan.hindrance[cell, state[index]] + plan.hindrance[state[index], cell]
    return total


@inline
def _can_start(space: Space, box: int, pulling: bool) -> bool:
    possible = False
    for side in range(4):
        step = offset(side, space.maze.width)
        has_room = can_pull(space.cells, box, step) if pulling else can_push(space.cells, box, step)
        possible |= has_room and reached(space.region, box + step)
    return possible


@inner
def _trace_box(space: Space, paths: BoxPaths, box: int, pulling: bool) -> None:
    """Find where a box can go. It must be lifted off the board, and `space.region` be the reach."""
    width = space.maze.width
    find_blocks(paths, space.cells, width)
    clear_paths(paths)
    for side in range(4):
        if reached(space.region, box + offset(side, width)):
            add_stance(paths, width, 4 * box + side, 0, -1)
    spread(paths, space.cells, width, pulling)


@inner
def list_moves(space: Space, plan: Plan, listing: MoveList, state: Array, pulling: bool) -> int:
    """List the moves of the state that is set up on `space.cells`, and return their number."""
    cells, paths, width, moves = space.cells, listing.paths, space.maze.width, listing.moves
    own, count = moves[len(moves) - 1], 0
    _describe_packing(plan, listing, state, -1, 0, own)
    own[HINDRANCE] = 0
    for slot in range(len(state) - 1):
        own[HINDRANCE] += _hindrance(plan, state[: slot + 1], slot, state[slot])
    for slot in range(len(state) - 1):
        box = signed(state[slot])
        if not space.movable[box] or not _can_start(space, box, pulling):
            continue
        cells[box] ^= BOX
        _trace_box(space, paths, box, pulling)
        regions = paths.counts[1] - 1
        own[REGIONS] = regions + sides_apart(paths, width, box)
        others_hindrance = own[HINDRANCE] - _hindrance(plan, state, slot, box)
        previous = listed = 0
        for stance in paths.stances[: paths.counts[0]]:
            target, came_from = stance >> 2, paths.previous[stance]
            is_same_move, previous = came_from == previous, came_from
            is_optional = paths.steps[stance] > 1 and plan.layer[target] == NO_LAYER
            if (
                is_same_move
                or target == box
                or not plan.usable[target]
                or (is_optional and listed >= listing.per_box)
            ):
                continue
            if paths.steps[stance] > 1 and count + 4 * len(state) >= len(moves):
                break  # leave room for every single push, which keeps the search complete
            cells[target] ^= BOX
            stuck = not pulling and box_is_stuck(space.maze, cells, target)
            cells[target] ^= BOX
            if not stuck:
                row = moves[count]
                _describe_packing(plan, listing, state, slot, target, row)
                row[REGIONS] = regions + sides_apart(paths, width, target)
                row[HINDRANCE] = others_hindrance + _hindrance(plan, state, slot, target)
                row[SLOT], row[STANCE] = slot, stance
                count += 1
                listed += 1
        cells[box] ^= BOX
    return count


@kernel
def pushes_between(
    space: Space,
    paths: BoxPaths,
    before: Array,
    after: Array,
    source: int,
    target: int,
    pushes: Array,
) -> int:
    """Write, last first, the fewest pushes that take one box from state `before` to `after`."""
    cells, width = space.cells, space.maze.width
    toggle_boxes(cells, after)
    reach(space.child_region, cells, width, after[-1])
    toggle_boxes(cells, after)
    toggle_boxes(cells, before)
    reach(space.region, cells, width, before[-1])
    cells[source] ^= BOX
    _trace_box(space, paths, source, False)
    cells[source] ^= BOX
    toggle_boxes(cells, before)
    stance, count = 0, UNREACHABLE
    for side in range(4):
        if (
            reached(space.child_region, target + offset(side, width))
            and paths.steps[4 * target + side] < count
        ):
            stance, count = 4 * target + side, paths.steps[4 * target + side]
    for index in range(count):
        stance = paths.previous[stance]
        pushes[index] = stance ^ 2  # he pushes away from the side he stands on
    return count
