"""Wrappers that change how episodes start and end."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sokoban_env.deadlocks.detector import TESTS
from sokoban_env.deadlocks.watch import DeadlockWatch
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level
from sokoban_env.rules import BOX
from sokoban_env.symmetry import Augmentation
from sokoban_env.wrappers.base import Env, SokobanWrapper, Step


class RandomSymmetry(SokobanWrapper):
    """Start each level under a random symmetry, at a random place within the env's size.

    Quarter turns are left out where the turned room would not fit.
    """

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.env.reset(seed=seed, options=options)
        board = Augmentation(self.game.board[None], self.np_random).boards[0]
        turned = Level.from_board(board, self.game.level.title)
        with self.game.same_level():
            return self.env.reset(options={"level": turned})


class EndOnDeadlock(SokobanWrapper):
    """Terminate once a test proves the level lost, and add `penalty` to that step's reward.

    `info["deadlock"]` is the name of the test, or "" while there is none.
    """

    def __init__(self, env: Env, tests: Iterable[str] = TESTS, penalty: float = 0.0) -> None:
        self._watch, self.penalty = DeadlockWatch(tests), float(penalty)
        self.tests = self._watch.tests
        super().__init__(env, tests=self.tests, penalty=penalty)
        self._boxes: Array = np.zeros(0)
        self._cause = ""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._boxes = np.zeros(0)
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"deadlock": ""}

    def step(self, action: int) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        board = self.game.board
        if not np.array_equal(board & BOX, self._boxes):
            self._boxes, self._cause = board & BOX, self._watch.cause(0, board)
        info["deadlock"] = self._cause
        if self._cause:
            return observation, float(reward) + self.penalty, True, truncated, info
        return observation, reward, terminated, truncated, info
