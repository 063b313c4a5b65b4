"""Other action spaces."""

from typing import Any

import gymnasium as gym
import numpy as np

from sokoban_env.deadlocks.quick import safe_pushes
from sokoban_env.env import check_action
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.pushes import Router, legal_pushes
from sokoban_env.nine_actions import PUSHING, action_info, action_names, direction_of
from sokoban_env.rules import BOX, DOWN, LEFT, RIGHT, UP
from sokoban_env.wrappers.base import Env, SokobanWrapper, Step


class PushActions(SokobanWrapper):
    """One action for each push: `(row * width + column) * 4 + direction`, with the box's square.

    The player takes a shortest walk to the box. Each move is a step of the inner env, so rewards
    add up and `max_episode_steps` still counts moves. An illegal push spends one step and changes
    nothing. With `avoid_deadlocks`, the masks also leave out pushes that the quick tests prove
    fatal. A lost game can have no push at all.
    """

    numbers_cells = True

    def __init__(self, env: Env, avoid_deadlocks: bool = False) -> None:
        super().__init__(env, avoid_deadlocks=avoid_deadlocks)
        self.avoid_deadlocks = avoid_deadlocks
        self._router = Router(self.game.shape)
        self._count = 4 * self.game.shape[0] * self.game.shape[1]
        self.action_space = gym.spaces.Discrete(self._count)
        self._warn_if_misnumbered()

    def action_masks(self) -> Array:
        """One boolean an action; True means allowed."""
        masks = (safe_pushes if self.avoid_deadlocks else legal_pushes)(self.game.board[None])
        return np.asarray(masks[0])

    def step(self, action: int) -> Step:
        push = check_action(action, self._count)
        moves = self._router.moves(self.game.board.ravel(), self.game.get_state().player, push)
        if not moves:
            self.game.stand_still()
        total = 0.0
        for direction in moves or [UP]:
            observation, reward, terminated, truncated, info = self.env.step(direction)
            total += float(reward)
            if terminated or truncated:
                break
        return observation, total, terminated, truncated, info


class GymSokobanActions(SokobanWrapper):
    """The nine actions of gym-sokoban, with its `action.*` info keys.

    0 does nothing; 1-4 push up, down, left and right, or walk if there is no box; 5-8 only walk.
    """

    PUSHING, _NAMES = PUSHING, action_names()

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(9)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | action_info(self._NAMES[0], False, False)

    def step(self, action: int) -> Step:
        action = check_action(action, 9)
        direction = direction_of(action)
        before, width = self.game.get_state(), self.game.shape[1]
        ahead = before.player + {UP: -width, RIGHT: 1, DOWN: width, LEFT: -1}[direction]
        faces_box = bool(before.cells[ahead] & BOX)
        if action == 0 or (action > 4 and faces_box):
            self.game.stand_still()
        observation, reward, terminated, truncated, info = self.env.step(direction)
        moved = self.game.get_state().player != before.player
        info |= action_info(self._NAMES[action], moved, moved and faces_box)
        return observation, reward, terminated, truncated, info
