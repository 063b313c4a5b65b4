"""Hard starts: generated levels at the *front*, the length at which a quarter are solved.

As the front advances, it brings in more boxes and larger boards, within the generator's ranges.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import comb, sqrt
from typing import Any

import numpy as np

from sokoban_env.compiler.jit import Array
from sokoban_env.curricula.source import LevelSource
from sokoban_env.errors import GenerationError, check_integer
from sokoban_env.generation.by_distance import MOVES_A_PUSH
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.level import check_boards, pad_boards

_FIRST, _LEAST, _MOST = 8, 2, 4000  # moves
# Steps of the front's logarithm. They balance at a quarter, since most other episodes are won.
_AFTER_A_WIN, _AFTER_A_LOSS = 0.45, -0.15
_EPISODES = 32  # the front is the mean of about so many such steps
_RETREAT, _CREEP = 0.85, 1.01  # from a length that was out of reach, and back towards it
_SPREAD = 0.35  # of the lengths to either side of the front
_STARTS_A_ROOM, _ROOMS_AT_ONCE = 8, 4
_MOVES_A_BOX = {"default": 8, "puzzle": 12, "warehouse": 30}
_MANY_STATES = 30_000_000  # with which a search over moves stays too shallow
_STATES_A_ROOM = 3_000_000  # to search through for one that is deep enough
_LEAST_ROOMS, _MOST_ROOMS = 8, 2000


def allows_hard_starts(generator: LevelGenerator) -> bool:
    """A range of lengths with an upper end is a ceiling that the user chose."""
    asked = generator.solution_moves or generator.solution_pushes
    return asked is None or (isinstance(asked, Sequence) and asked[-1] is None)


def can_grow(generator: LevelGenerator) -> bool:
    return any(low < high for low, high in generator.ranges)


def _scale(generator: LevelGenerator, moves: int) -> tuple[int, int, int]:
    """The height, width and boxes that suit a solution length."""
    side = round(5 + 0.8 * sqrt(moves))
    wanted = side, side, moves // _MOVES_A_BOX[generator.style]
    height, width, boxes = (
        min(max(each, low), high)
        for each, (low, high) in zip(wanted, generator.ranges, strict=True)
    )
    fitting = (height - 2) * (width - 2) // (7 if generator.style == "warehouse" else 3)
    return height, width, max(min(boxes, fitting), generator.ranges[2][0])


def _narrowed(generator: LevelGenerator, moves: int) -> LevelGenerator:
    height, width, boxes = _scale(generator, moves)
    floor = (height - 2) * (width - 2) // 2
    states = max(floor * comb(floor, boxes), 1)
    by_pushes = states > _MANY_STATES and generator.style != "warehouse"
    length = moves / MOVES_A_PUSH if by_pushes else moves
    span = max(round(length * (1 - _SPREAD)), 1), max(round(length * (1 + _SPREAD)), 1)
    return replace(
        generator,
        size=(height, width),
        boxes=boxes,
        solution_moves=None if by_pushes else span,
        solution_pushes=span if by_pushes else None,
        starts_per_room=_STARTS_A_ROOM,
        max_room_tries=min(max(_STATES_A_ROOM // states, _LEAST_ROOMS), _MOST_ROOMS),
        strict=True,
    )


def _starts(generator: LevelGenerator, seed: Array) -> Array:
    """Those of one room, or none if no room in reach is deep enough."""
    try:
        boards = generator.rooms(seed)[0]
    except GenerationError:
        return np.zeros((0, *generator.shape), np.uint8)
    return np.asarray(boards[boards.any((1, 2))])


class Frontier:
    """The front, and the hard starts that were made ahead."""

    def __init__(self) -> None:
        self.front, self._limit = float(_FIRST), float(_MOST)  # of what the generator could make
        self._boards, self._moves = np.zeros((0, 0, 0), np.uint8), np.zeros(0, np.int64)

    @property
    def is_at_its_limit(self) -> bool:
        return self.front > _RETREAT * self._limit

    def _make(self, count: int, source: LevelSource, whole: LevelGenerator) -> None:
        moves = round(self.front)
        generator, is_largest = (
            _narrowed(whole, moves),
            _scale(whole, moves) == _scale(whole, _MOST),
        )
        rooms = [np.zeros((0, *generator.shape), np.uint8)]
        self._limit = min(self._limit * _CREEP, _MOST)
        made = 0
        while made < count or len(rooms) <= _ROOMS_AT_ONCE:
            seed = draw_seeds(source.rng, 1)
            starts = _starts(generator, seed)
            if not len(starts) and is_largest:
                self.front = self._limit = max(_RETREAT * self.front, _LEAST)
            elif not len(starts):  # the longest must do, until the front brings in larger levels
                generator = replace(generator, strict=False, max_room_tries=None)
                starts = _starts(generator, seed)
            if not len(starts):
                break
            rooms.append(starts)
            made += len(starts) * source.repeats
        boards = pad_boards(np.concatenate(rooms), source.shape)
        boards = source.rng.permutation(boards.repeat(source.repeats, 0))
        self._boards = np.concatenate([self._boards, boards]) if len(self._boards) else boards
        self._moves = np.append(self._moves, np.full(len(boards), moves))

    def take(self, count: int, source: LevelSource) -> tuple[Array, Array]:
        """Up to `count` boards, and the front at which each was made."""
        if len(self._boards) < count and source.generator:
            self._make(count - len(self._boards), source, source.generator)
        taken = self._boards[:count], self._moves[:count]
        self._boards, self._moves = self._boards[count:], self._moves[count:]
        return taken

    def learn(self, moves: Array, solved: Array) -> None:
        """Each outcome steps from its own level's front, so that late ones cannot overshoot."""
        if len(moves):
            votes = np.log(moves) + np.where(solved, _AFTER_A_WIN, _AFTER_A_LOSS)
            front = (_EPISODES * np.log(self.front) + votes.sum()) / (_EPISODES + len(votes))
            self.front = float(np.clip(np.exp(front), _LEAST, self._limit))

    def state_dict(self) -> dict[str, Any]:
        made = {"boards": self._boards.copy(), "moves": self._moves.copy()}
        return {"front": self.front, "limit": self._limit, **made}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.front, self._limit = float(state["front"]), float(state["limit"])
        check_integer("the front", round(self.front), _LEAST, _MOST)
        self._boards = np.array(state["boards"])
        self._moves = np.array(state["moves"], np.int64).reshape(len(self._boards))
        if len(self._boards):
            check_boards(self._boards)
