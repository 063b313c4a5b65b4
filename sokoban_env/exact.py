"""The exact distance to the goal of every solvable state, by breadth-first search backwards.

A state's entry is found by the rank of its set of box squares and by the player's square.
"""

import math
from typing import NamedTuple

import numpy as np

from sokoban_env.deadlocks.squares import analyse
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array, inline, inner, kernel
from sokoban_env.level import Level, as_board, check_boards
from sokoban_env.rules import (
    BOX,
    GOAL,
    PLAYER,
    WALL,
    Region,
    can_pull,
    is_open,
    new_region,
    offset,
    reach,
    reached,
    relocate,
)

DEAD = -1
DEFAULT_MEMORY_MB = 1024
_EXPANDED = 0x8000  # the rest of an entry is distance + 1, and 0 for a state never reached
_SLICE = 200_000


class TableTooLarge(SokobanError):
    """The level's table would pass the memory cap."""


class Table(NamedTuple):
    width: int
    cells: Array  # (cells,) the empty maze, on which states are set up in turn
    square: Array  # (cells,) a cell's number among those where boxes may stand, or -1
    floor: Array  # (cells,) a cell's number among the floor
    binomials: Array  # (squares + 1, boxes + 1)
    entries: Array  # (box sets, floor) uint16


class _Search(NamedTuple):
    box_sets: Array  # (box sets, boxes) the ascending cells of each set met so far
    queue: Array  # (states, 2) box set and player's cell
    ends: Array  # (2,) head and tail of the queue
    boxes: Array  # (boxes,)
    region: Region


@inline
def _rank(table: Table, boxes: Array) -> int:
    rank = 0
    for index in range(len(boxes)):
        rank += table.binomials[table.square[boxes[index]], index + 1]
    return rank


@inline
def _enqueue(table: Table, search: _Search, rank: int, player: int, entry: int) -> None:
    if table.entries[rank, table.floor[player]] == 0:
        table.entries[rank, table.floor[player]] = min(entry, _EXPANDED - 1)
        search.queue[search.ends[1], 0], search.queue[search.ends[1], 1] = rank, player
        search.ends[1] += 1


@inline
def _pull(table: Table, search: _Search, rank: int, slot: int, step: int, entry: int) -> None:
    boxes, before = search.boxes, search.box_sets[rank]
    target = before[slot] + step
    for index in range(len(boxes)):
        boxes[index] = before[index]
    relocate(boxes, slot, target)
    after = _rank(table, boxes)
    for index in range(len(boxes)):
        search.box_sets[after, index] = boxes[index]
    _enqueue(table, search, after, target + step, entry)


@kernel
def _add_goal_states(table: Table, search: _Search, box_sets: Array) -> None:
    for boxes in box_sets:
        rank = _rank(table, boxes)
        for index in range(len(boxes)):
            search.box_sets[rank, index] = boxes[index]
            table.cells[boxes[index]] ^= BOX
        for player in range(len(table.cells)):
            if is_open(table.cells, player):
                _enqueue(table, search, rank, player, 1)
        for box in boxes:
            table.cells[box] ^= BOX


@kernel
def _search_backwards(table: Table, search: _Search, by_pushes: bool, budget: int) -> None:
    cells, width, region = table.cells, table.width, search.region
    while search.ends[0] < search.ends[1] and budget:
        budget -= 1
        rank, player = search.queue[search.ends[0], 0], search.queue[search.ends[0], 1]
        search.ends[0] += 1
        entry, boxes = table.entries[rank, table.floor[player]], search.box_sets[rank]
        if entry & _EXPANDED:
            continue
        for box in boxes:
            cells[box] ^= BOX
        if by_pushes:
            for index in range(reach(region, cells, width, player)):
                table.entries[rank, table.floor[region.cells[index]]] = entry | _EXPANDED
        for direction in range(4):
            step = offset(direction, width)
            if not by_pushes and is_open(cells, player + step):
                _enqueue(table, search, rank, player + step, entry + 1)
            for slot in range(len(boxes)):
                beside = boxes[slot] + step
                at_hand = reached(region, beside) if by_pushes else beside == player
                if at_hand and can_pull(cells, boxes[slot], step):
                    _pull(table, search, rank, slot, step, entry + 1)
        for box in boxes:
            cells[box] ^= BOX


@inner
def look_up(table: Table, cells: Array) -> int:
    """The distance of a state of the table's level, or DEAD."""
    rank = boxes = player = 0
    for cell in range(len(cells)):
        if cells[cell] & PLAYER:
            player = cell
        elif cells[cell] & BOX:
            if table.square[cell] < 0:
                return DEAD
            boxes += 1
            rank += table.binomials[table.square[cell], boxes]
    return int(table.entries[rank, table.floor[player]] & (_EXPANDED - 1)) - 1


@kernel
def _look_up_all(table: Table, boards: Array, distances: Array) -> None:
    for index in range(len(boards)):
        distances[index] = look_up(table, boards[index])


def _binomials(squares: int, boxes: int) -> Array:
    table = np.zeros((squares + 1, boxes + 1), np.int64)
    table[:, 0] = 1
    for count in range(1, boxes + 1):
        np.cumsum(table[:-1, count - 1], out=table[1:, count])
    return table


def _goal_box_sets(cells: Array, spare: int) -> Array:
    """Every way to cover the goals, with spare boxes anywhere else."""
    goals = np.flatnonzero(cells & GOAL)
    sets = np.zeros((1, 0), np.int64)
    others = np.flatnonzero((cells != WALL) & (cells & GOAL == 0))
    for _ in range(spare):
        rows, added = np.nonzero(sets.max(1, initial=0)[:, None] < others)
        sets = np.column_stack([sets[rows], others[added]])
    return np.sort(np.column_stack([sets, np.tile(goals, (len(sets), 1))]), axis=1)


class ExactTable:
    """Distances to the goal, in pushes or in moves, for every state of one level.

    It reserves 10 bytes for each set of box squares times each floor square, and raises
    `TableTooLarge` if that passes `memory_mb`.
    """

    def __init__(
        self, level: Level | Array, pushes: bool = True, memory_mb: float = DEFAULT_MEMORY_MB
    ) -> None:
        board = as_board(level)
        maze, boxes = analyse(board), int(np.count_nonzero(board & BOX))
        squares, floor = int(maze.usable.sum()), int(np.count_nonzero(board))
        sets = math.comb(squares, boxes)
        if sets * (10 * floor + 2 * boxes) > memory_mb * 2**20:
            raise TableTooLarge(
                f"an exact table of {boxes} boxes on {squares} squares needs more than "
                f"{memory_mb:g} MB"
            )
        self._boxes = boxes
        self.arrays = Table(
            maze.width,
            maze.empty,
            np.where(maze.usable, np.cumsum(maze.usable, dtype=np.int64) - 1, -1),
            np.cumsum(maze.empty != WALL) - 1,
            _binomials(squares, boxes),
            np.zeros((sets, floor), np.uint16),
        )
        search = _Search(
            np.empty((sets, boxes), np.uint16),
            np.empty((sets * floor, 2), np.int32),
            np.zeros(2, np.int64),
            np.zeros(boxes, np.int64),
            new_region(board.size),
        )
        _add_goal_states(self.arrays, search, _goal_box_sets(maze.empty, int(maze.spare[0])))
        while search.ends[0] < search.ends[1]:
            _search_backwards(self.arrays, search, pushes, _SLICE)

    def distances(self, boards: Array) -> Array:
        """For (n, height, width) states of the level: the distance, or -1 if unsolvable."""
        check_boards(boards)
        flat = np.array(boards).reshape(len(boards), -1)
        if (
            flat.shape[1] != len(self.arrays.cells)
            or ((flat & ~np.uint8(BOX | PLAYER)) != self.arrays.cells).any()
            or (np.count_nonzero(flat & BOX, axis=1) != self._boxes).any()
        ):
            raise SokobanError("these states do not belong to the table's level")
        distances = np.zeros(len(flat), np.int64)
        _look_up_all(self.arrays, flat, distances)
        return distances

    def distance(self, state: Level | Array) -> int | None:
        """The distance of one state, or None if it is unsolvable."""
        distance = int(self.distances(as_board(state)[None])[0])
        return None if distance == DEAD else distance
