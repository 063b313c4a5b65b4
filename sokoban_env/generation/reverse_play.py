"""Pull boxes off their goals by random depth-first search, and keep the best-scoring state."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sokoban_env.kernels.jit import Array, inline, inner
from sokoban_env.kernels.prng import below, mix
from sokoban_env.rules import BOX, GOAL, copy_into, fill, is_open, offset, shift_box

# Columns of a search frame: one state, as its difference from the state before it.
_PLAYER, _SOURCE, _TARGET, _LAST_BOX, _SWAPS, _DISTANCE, _ON_GOALS, _DEPTH = range(8)


class ReversePlay(NamedTuple):
    """Working memory. Boxes keep their numbers, so that each one's displacement is known."""

    goals: Array  # (boxes,) where each box began
    boxes: Array  # (boxes,)
    best: Array  # (boxes + 1,) the best state's boxes, then its player
    box_at: Array  # (cells,) the number of the box on a cell
    coordinates: Array  # (cells, 2)
    frontier: Array  # (frames, 8) a stack
    path: Array  # (depth + 1, 2) the pulls that lead to the current state
    best_path: Array  # (depth + 3, 2) the same for the best state; -1 ends it
    visited: Array  # open-addressed fingerprints; a clash only skips a state


@lru_cache(8)
def _coordinates(shape: tuple[int, int]) -> Array:
    return np.stack(np.divmod(np.arange(shape[0] * shape[1]), shape[1]), axis=1)


def new_reverse_play(shape: tuple[int, int], boxes: int, depth: int, positions: int) -> ReversePlay:
    size = shape[0] * shape[1]
    depth = min(depth, positions)
    return ReversePlay(
        np.zeros(boxes, np.int64),
        np.zeros(boxes, np.int64),
        np.zeros(boxes + 1, np.int64),
        np.zeros(size, np.int64),
        _coordinates(shape),
        np.zeros((8 * depth + 9, 8), np.int64),
        np.zeros((depth + 1, 2), np.int64),
        np.zeros((depth + 3, 2), np.int64),
        np.empty(1 << (2 * positions + 16).bit_length(), np.uint32),
    )


@inline
def _is_new(visited: Array, key: np.uint64) -> bool:
    mask = np.uint64(len(visited) - 1)
    slot, fingerprint = key & mask, np.uint32(key >> np.uint64(32)) | np.uint32(1)
    while visited[slot]:
        if visited[slot] == fingerprint:
            return False
        slot = (slot + np.uint64(1)) & mask
    visited[slot] = fingerprint
    return True


@inline
def _relocate(work: ReversePlay, cells: Array, source: int, target: int) -> np.uint64:
    """Move a box, unless the two cells are equal. Returns the change to the state's hash."""
    if source == target:
        return np.uint64(0)
    shift_box(cells, source, target)
    work.box_at[target] = work.box_at[source]
    work.boxes[work.box_at[target]] = target
    return mix(source) ^ mix(target)


@inline
def _manhattan(coordinates: Array, first: int, second: int) -> int:
    rows = abs(coordinates[first, 0] - coordinates[second, 0])
    return int(rows + abs(coordinates[first, 1] - coordinates[second, 1]))


@inline
def _record_pull(work: ReversePlay, cells: Array, frame: Array, source: int, target: int) -> None:
    box = work.box_at[source]
    frame[_SOURCE], frame[_TARGET] = source, target
    frame[_SWAPS] += box != frame[_LAST_BOX]
    frame[_LAST_BOX] = box
    frame[_DISTANCE] += _manhattan(work.coordinates, target, work.goals[box])
    frame[_DISTANCE] -= _manhattan(work.coordinates, source, work.goals[box])
    frame[_ON_GOALS] += int(cells[target] & GOAL != 0) - int(cells[source] & GOAL != 0)


@inline
def _score(frame: Array, cells: Array, boxes: int, allow_on_goal: bool) -> int:
    """Box swaps times total displacement. Boxes that only traded goals make no puzzle."""
    on_goal = frame[_ON_GOALS] > 0 or cells[frame[_PLAYER]] & GOAL != 0
    if frame[_ON_GOALS] == boxes or (on_goal and not allow_on_goal):
        return 0
    return int(frame[_SWAPS] * frame[_DISTANCE])


@inner
def play_in_reverse(
    work: ReversePlay,
    cells: Array,
    width: int,
    start: tuple[int, int, int],
    limits: tuple[int, int, bool],
    stream: Array,
) -> tuple[int, int]:
    """Search from boxes on `work.goals`. Returns the best score and the states visited.

    `start` is (player, boxes, an upper bound on states); `limits` is (depth, states, whether boxes
    may end on goals). The best state is left in `work.best`, and `cells` is left without boxes.
    """
    player, boxes, state_bound = start
    max_depth, max_states, allow_on_goal = limits
    slots = len(work.visited)
    while slots > 4 * state_bound + 64:  # clearing the table would dominate in small rooms
        slots //= 2
    visited, frontier, path = work.visited[:slots], work.frontier, work.path
    fill(visited, 0)
    key = np.uint64(0)
    for box in range(boxes):
        work.boxes[box], work.box_at[work.goals[box]] = work.goals[box], box
        cells[work.goals[box]] |= BOX
    _is_new(visited, mix(~player))
    fill(frontier[0], 0)
    frontier[0, _PLAYER], frontier[0, _LAST_BOX], frontier[0, _ON_GOALS] = player, -1, boxes
    top, applied, states, best_score = 1, 0, 1, 0
    parent = frontier[len(frontier) - 1]
    while top > 0 and states < max_states:
        top -= 1
        copy_into(parent, frontier[top])
        while applied > parent[_DEPTH]:
            applied -= 1
            key ^= _relocate(work, cells, path[applied, 1], path[applied, 0])
        path[applied, 0], path[applied, 1] = parent[_SOURCE], parent[_TARGET]
        key ^= _relocate(work, cells, parent[_SOURCE], parent[_TARGET])
        applied += 1
        player = parent[_PLAYER]
        shuffle = below(stream, 16)
        for choice in range(4):
            step = offset((shuffle + (choice if shuffle & 4 else -choice)) & 3, width)
            if not is_open(cells, player + step):
                continue
            options = 2 if cells[player - step] & BOX else 1
            for option in range(options):
                pull = options == 2 and option == shuffle >> 3
                change = mix(player - step) ^ mix(player) if pull else np.uint64(0)
                if not _is_new(visited, key ^ change ^ mix(~(player + step))):
                    continue
                states += 1
                child = frontier[top]
                copy_into(child, parent)
                child[_PLAYER], child[_DEPTH] = player + step, applied
                child[_SOURCE] = child[_TARGET] = 0
                if pull:
                    _record_pull(work, cells, child, player - step, player)
                score = _score(child, cells, boxes, allow_on_goal)
                if score > best_score:
                    best_score = score
                    copy_into(work.best, work.boxes)
                    work.best[boxes] = player + step
                    if pull:
                        work.best[child[_LAST_BOX]] = player
                    for at in range(applied):
                        work.best_path[at, 0], work.best_path[at, 1] = path[at, 0], path[at, 1]
                    copy_into(work.best_path[applied], child[_SOURCE : _TARGET + 1])
                    work.best_path[applied + 1, 0] = -1
                top += applied < max_depth
    for box in range(boxes):
        cells[work.boxes[box]] ^= BOX
    return best_score, states
