"""Running a user's wrappers that have no compiled counterpart."""

from copy import deepcopy
from functools import cached_property
from typing import Any, cast

import gymnasium as gym
import numpy as np

from agents.task.interface import Interface, MakeEnv, new_env
from agents.task.tap import Tap
from sokoban_env.env import SokobanEnv
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import Observer
from sokoban_env.sources.supply import LevelSupply
from sokoban_env.wrappers import RandomSymmetry

_PROPOSITIONS = Observer("propositions", 1)


class EnvView:
    """Calling it turns (n, height, width) boards into the wrapped env's observations.

    The built-in wrappers work on the whole batch. With `one_by_one`, which a user's need, the env
    is reset to each board in turn.
    """

    def __init__(self, make_env: MakeEnv, one_by_one: bool) -> None:
        self._make_env, self._one_by_one = make_env, one_by_one

    def __reduce__(self) -> tuple[Any, ...]:
        return EnvView, (self._make_env, self._one_by_one)

    def __deepcopy__(self, memo: dict[int, Any]) -> "EnvView":
        return self

    @cached_property
    def _env(self) -> tuple[Interface, Tap]:
        interface = Interface(new_env(self._make_env))
        for wrapper in interface.wrappers:
            if isinstance(wrapper, RandomSymmetry):
                wrapper.__class__ = gym.Wrapper  # type: ignore[assignment]  # boards come turned
        return interface, Tap(interface.game)

    def through(self, layer: int, board: Array) -> Any:
        """The observation of one board by the wrapper at a depth, the outermost being 0."""
        interface, tap = self._env
        tap.start = board
        return interface.wrappers[layer].reset()[0]

    def __call__(self, boards: Array) -> Array:
        if not self._one_by_one:
            return self._env[0].show(np.ascontiguousarray(boards))
        # Copied, since a wrapper may hand out the same array again.
        return np.stack([np.array(self.through(0, board)) for board in boards])


class TrainingEnv(gym.ObservationWrapper[Array, Any, Any]):
    """A user's env on a run's levels. It shows propositions, and keeps what the env showed."""

    def __init__(self, make_env: MakeEnv, supply: LevelSupply) -> None:
        super().__init__(new_env(make_env))
        self._game = cast(SokobanEnv, self.env.unwrapped)
        teacher = getattr(supply.curriculum, "teacher", None)
        self._game.supply = deepcopy(supply, {id(teacher): teacher})  # all envs share the teacher
        self.observation_space = _PROPOSITIONS.space(self._game.shape)

    def observation(self, observation: Any) -> Array:
        self.wrapped_observation = observation
        return _PROPOSITIONS(self._game.board)

    def step(self, action: Any) -> Any:
        *outcome, info = super().step(action)
        return *outcome, info | {"is_success": self._game.get_state().empty_goals == 0}
