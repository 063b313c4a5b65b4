"""All the deadlock tests behind one object."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from sokoban_env.deadlocks.corrals import Corrals, has_dead_corral, new_corrals
from sokoban_env.deadlocks.diagonals import has_dead_diagonal
from sokoban_env.deadlocks.frozen import has_frozen_deadlock
from sokoban_env.deadlocks.matching import Matcher, has_no_matching, new_matcher
from sokoban_env.deadlocks.patterns import has_dead_pattern
from sokoban_env.deadlocks.squares import Maze, analyse, on_dead_squares
from sokoban_env.deadlocks.walls import has_wall_deadlock
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, are_states_of, as_board
from sokoban_env.rules import BOX, WALL, new_region

_TESTS: dict[str, Callable[["DeadlockDetector", Array], bool]] = {
    "dead-squares": lambda self, cells: on_dead_squares(self._maze, cells),
    "walls": lambda self, cells: has_wall_deadlock(self._maze, cells),
    "frozen": lambda self, cells: has_frozen_deadlock(self._maze, cells),
    "diagonals": lambda self, cells: has_dead_diagonal(self._maze, cells),
    "static-patterns": lambda self, cells: has_dead_pattern(self._maze, cells, False),
    "dynamic-patterns": lambda self, cells: has_dead_pattern(self._maze, cells, True),
    "matching": lambda self, cells: has_no_matching(self._maze, self._matcher, cells),
    "corrals": lambda self, cells: has_dead_corral(
        self._maze, self._corrals, new_region(len(cells)), cells, np.empty_like(cells)
    ),
}
TESTS = tuple(_TESTS)


def check_tests(tests: Iterable[str]) -> tuple[str, ...]:
    names = (tests,) if isinstance(tests, str) else tuple(tests)
    for name in names:
        check_choice("a deadlock test", name, TESTS)
    return names


class DeadlockDetector:
    """Tests states of one level. A state is a `Level`, or a board such as `env.unwrapped.board`."""

    def __init__(self, level: Level | Array, tests: Iterable[str] = TESTS) -> None:
        self.tests = check_tests(tests)
        board = as_board(level)
        self._maze: Maze = analyse(board)
        self._boxes = int(np.count_nonzero(board & BOX))

    @cached_property
    def _matcher(self) -> Matcher:
        return new_matcher(len(self._maze.empty), self._boxes)

    @cached_property
    def _corrals(self) -> Corrals:
        return new_corrals(len(self._maze.empty), self._boxes)

    def covers(self, board: Array) -> bool:
        """Whether the board is a state of the detector's level."""
        return are_states_of(board[None], self._maze.empty, self._boxes)

    def find(self, state: Level | Array) -> str | None:
        """The name of the first test that proves the state unsolvable, if any does."""
        board = as_board(state)
        if not self.covers(board):
            raise SokobanError("this state does not belong to the detector's level")
        cells = board.reshape(-1)
        return next((name for name in self.tests if _TESTS[name](self, cells)), None)


def dead_squares(level: Level | Array) -> Array:
    """A (height, width) mask of the floor from which no box can reach a goal."""
    board = as_board(level)
    return np.asarray((board != WALL) & (analyse(board).live.reshape(board.shape) == 0))
