"""Feature-space search from both ends, after Shoham and Schaeffer's FESS (2020).

States fall into cells by how many boxes are packed and how many regions the floor is cut into.
The cells take turns, and each makes its lightest untried macro move. Weight grows along a path,
except by the moves that do the most for some feature.
"""

import itertools
from typing import NamedTuple

import numpy as np

from agents.search.compiled.driving import PARENT, CompiledSearch
from agents.search.compiled.macro_moves import (
    DISTANCE,
    DOORWAYS,
    FEATURES,
    HINDRANCE,
    PENALTY,
    REGIONS,
    SLOT,
    STANCE,
    STRANDED,
    UNPACKED,
    MoveList,
    list_moves,
    pushes_between,
)
from agents.search.compiled.packing import Plan, make_plan
from agents.search.compiled.space import (
    Space,
    boxes_on_goals,
    new_space,
    normalised,
    relocate,
    toggle_boxes,
)
from agents.search.compiled.store import (
    EXHAUSTED,
    NEEDS_ROOM,
    NONE,
    PAYLOAD,
    RUNNING,
    Heaps,
    Store,
    find_or_add,
    heap_pop,
    heap_push,
    lacks_room,
)
from agents.search.results import Budget
from sokoban_env.deadlocks.corrals import examine_corrals
from sokoban_env.deadlocks.frozen import freezes_boxes
from sokoban_env.deadlocks.matching import Matcher, has_no_matching, new_matcher
from sokoban_env.kernels.box_paths import new_box_paths
from sokoban_env.kernels.jit import Array, inline, inner, kernel, signed
from sokoban_env.rules import BOX, GOAL, copy_into, fill, new_region, offset, reach

_BACKWARD = 1  # the column, after PARENT, that says which tree a node is in
_WEIGHT_SHIFT = 40
_ADVISED, _HELPFUL, _PLAIN = 0, 1, 3  # what a move adds to the weight
_MOST_REGIONS = 8
_MOST_MATCHED = 64
_MOVES_PER_STATE = 1500
_FORWARD_TURNS, _ROUND = 192, 256  # the rest of a round goes to the backward search
_CELL, _MET_FROM, _TRIED = range(3)
_ROOT = -1  # the slot of an entry that stands for a root itself


class Side(NamedTuple):
    backward: bool
    plan: Plan
    heaps: Heaps  # one for each cell of the feature space; the payload is parent, slot and stance
    turn: Array  # (3,) the last cell served; the node that met the other tree; moves tried


@inline
def _rank(row: Array) -> int:
    """All features in one number, the most important first."""
    rank = min(row[STRANDED], 7) << 9 | min(row[UNPACKED], 511)
    rank = (rank << 4 | min(row[REGIONS], 15)) << 4 | min(row[DOORWAYS], 15)
    return int((rank << 8 | min(row[HINDRANCE], 255)) << 12 | min(row[DISTANCE], 4095))


@inner
def _queue_moves(side: Side, moves: Array, count: int, node: int, weight: int) -> None:
    own = moves[len(moves) - 1]
    cell = (own[UNPACKED] * _MOST_REGIONS + min(own[REGIONS], _MOST_REGIONS) - 1) * 2 + min(
        own[STRANDED], 1
    )
    for index in range(count):
        row = moves[index]
        penalty = _PLAIN
        for feature in range(FEATURES - 1):
            if row[feature] < own[feature] and (
                feature == STRANDED or row[UNPACKED] <= own[UNPACKED]
            ):
                penalty = _HELPFUL
        row[PENALTY] = penalty
    for feature in range(FEATURES - 1):
        best, best_rank = NONE, 0
        for index in range(count):
            row = moves[index]
            if (
                row[feature] < own[feature]
                and row[PENALTY] < _PLAIN
                and (best == NONE or _rank(row) < best_rank)
            ):
                best, best_rank = index, _rank(row)
        if best != NONE:
            moves[best, PENALTY] = _ADVISED
    for index in range(count):
        row = moves[index]
        key = (weight + row[PENALTY]) << _WEIGHT_SHIFT | _rank(row)
        entry = side.heaps.entries[heap_push(side.heaps, cell, key)]
        entry[PAYLOAD], entry[PAYLOAD + 1], entry[PAYLOAD + 2] = node, row[SLOT], row[STANCE]


@inline
def _next_entry(side: Side) -> int:
    roots = side.heaps.roots
    for _ in range(len(roots)):
        side.turn[_CELL] = side.turn[_CELL] + 1 if side.turn[_CELL] + 1 < len(roots) else 0
        if roots[side.turn[_CELL]] != NONE:
            return heap_pop(side.heaps, side.turn[_CELL])
    return NONE


@inline
def _is_dead(space: Space, matcher: Matcher, moved: int) -> bool:
    maze, cells = space.maze, space.cells
    if examine_corrals(maze, space.corrals, space.region, cells, True, space.movable):
        return True
    worth_matching = len(matcher.assignment.boxes) > 1 and freezes_boxes(maze, cells, moved)
    return worth_matching and has_no_matching(maze, matcher, cells)


@kernel
def _search(
    space: Space,
    side: Side,
    listing: MoveList,
    matcher: Matcher,
    store: Store,
    done: Array,
    limit: int,
) -> int:
    cells, state, width = space.cells, space.children[0], space.maze.width
    for _ in range(limit):
        if lacks_room(store.links, store.size, 1) or lacks_room(
            side.heaps.keys, side.heaps.size, len(listing.moves)
        ):
            return NEEDS_ROOM
        entry = _next_entry(side)
        if entry == NONE:
            return EXHAUSTED
        side.turn[_TRIED] += 1
        parent, slot, stance = side.heaps.entries[entry, PAYLOAD:]
        copy_into(state, store.states[parent])
        if slot != _ROOT:
            relocate(state[:-1], slot, stance >> 2)
            state[-1] = (stance >> 2) + offset(stance & 3, width)
        toggle_boxes(cells, state)
        state[-1] = normalised(space, state[-1])
        node, is_new = find_or_add(store, state)
        if is_new:
            store.links[node, PARENT], store.links[node, _BACKWARD] = parent, side.backward
        met = store.links[node, _BACKWARD] != side.backward
        solved = not side.backward and boxes_on_goals(space, state) == space.goals
        if (is_new or slot == _ROOT) and not solved:
            done[0] += 1
            reach(space.region, cells, width, state[-1])
            fill(space.movable, 1)
            if side.backward or not _is_dead(
                space, matcher, signed(state[0] if slot == _ROOT else stance >> 2)
            ):
                count = list_moves(space, side.plan, listing, state, side.backward)
                _queue_moves(
                    side, listing.moves, count, node, side.heaps.keys[entry] >> _WEIGHT_SHIFT
                )
        toggle_boxes(cells, state)
        if met or solved:
            side.turn[_MET_FROM] = parent if met else NONE
            return node
    return RUNNING


def _solved_states(space: Space) -> list[Array]:
    """One for each region that the player may end in."""
    goals = np.flatnonzero(space.cells & GOAL)
    cells, region, states = space.cells.copy(), new_region(len(space.cells)), []
    cells[goals] |= BOX
    for cell in np.flatnonzero((cells != 0) & (cells & BOX == 0)).tolist():
        if not region.stamps[cell]:
            reach(region, cells, space.maze.width, cell)
            states.append(np.append(goals, cell).astype(np.uint16))
    return states


class FeatureSearch(CompiledSearch):
    """With spare boxes the goal is no single state, so the search only goes forward."""

    def __init__(self, board: Array, budget: Budget) -> None:
        super().__init__(board, True, budget)
        self.done = np.zeros(1, np.int64)
        self._space, start = new_space(board, True, self.arena)
        boxes = len(start) - 1
        self.store = self.arena.store(boxes, links=2)
        self._matcher = new_matcher(board.size, boxes if boxes <= _MOST_MATCHED else 1)
        self._sides = [self._new_side(start, [start], False)]
        if not self._space.maze.spare[0]:
            self._sides.append(self._new_side(start, _solved_states(self._space), True))
        moves = np.zeros((2 * _MOVES_PER_STATE + 8 * boxes + 8, PENALTY + 1), np.int64)
        filled = np.zeros(len(self._sides[0].plan.sizes), np.int64)
        self._listing = MoveList(
            moves, _MOVES_PER_STATE // boxes, new_box_paths(board.size), filled
        )
        self._last = self._sides[0]

    def _new_side(self, start: Array, roots: list[Array], backward: bool) -> Side:
        heaps = self.arena.heaps(len(start) * _MOST_REGIONS * 2, payload=3)
        heaps = self.arena.room_in_heaps(heaps, len(roots))
        self.store = self.arena.room_in_store(self.store, len(roots))
        for root in roots:
            node, _ = find_or_add(self.store, root)
            self.store.links[node] = NONE, backward
            heaps.entries[heap_push(heaps, 0, 0), PAYLOAD:] = node, _ROOT, 0
        return Side(
            backward,
            make_plan(self._space, start, backward, self.arena),
            heaps,
            np.zeros(3, np.int64),
        )

    def advance(self, iterations: int) -> int:
        while iterations:
            # The turn follows from the moves tried, so that slicing by time changes no result.
            phase = sum(int(side.turn[_TRIED]) for side in self._sides) % _ROUND
            self._last = self._sides[0 if phase < _FORWARD_TURNS else -1]
            share = min(iterations, (_FORWARD_TURNS if phase < _FORWARD_TURNS else _ROUND) - phase)
            arrays = self._space, self._last, self._listing, self._matcher, self.store, self.done
            if (status := _search(*arrays, share)) != RUNNING:
                return status
            iterations -= share
        return RUNNING

    def make_room(self) -> None:
        self.store = self.arena.room_in_store(self.store, 1)
        wanted = len(self._listing.moves)
        self._sides = [
            s._replace(heaps=self.arena.room_in_heaps(s.heaps, wanted)) for s in self._sides
        ]

    def _ancestry(self, node: int) -> list[int]:
        chain = []
        while node != NONE:
            chain.append(node)
            node = int(self.store.links[node, PARENT])
        return chain

    def actions_to(self, node: int) -> list[int]:
        other = int(self._last.turn[_MET_FROM])
        forward, backward = (other, node) if self.store.links[node, _BACKWARD] else (node, other)
        states = self.store.states[self._ancestry(forward)[::-1] + self._ancestry(backward)]
        pushes, buffer = [], np.zeros(4 * self.board.size, np.int64)
        for before, after in itertools.pairwise(states):
            old, new = set(before[:-1].tolist()), set(after[:-1].tolist())
            ends = (old - new).pop(), (new - old).pop()
            count = pushes_between(self._space, self._listing.paths, before, after, *ends, buffer)
            pushes += buffer[:count][::-1].tolist()
        return pushes
