"""A user's envs, run one by one for the sake of wrappers that have no compiled counterpart."""

from copy import deepcopy
from functools import partial
from typing import Any, cast

import gymnasium as gym

from agents.task.interface import MakeEnv, new_env
from sokoban_env.env import SokobanEnv
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import Observer
from sokoban_env.sources.arguments import make_supply
from sokoban_env.sources.supply import LevelSupply

_PROPOSITIONS = Observer("propositions", 1)


class _Boards(gym.ObservationWrapper[Array, Any, Any]):
    """Every network takes boards, and makes of them what it sees."""

    def __init__(self, make_env: MakeEnv, supply: LevelSupply) -> None:
        super().__init__(new_env(make_env))
        self._game = cast(SokobanEnv, self.env.unwrapped)
        self._game.supply = deepcopy(supply)
        self.observation_space = _PROPOSITIONS.space(self._game.shape)

    def observation(self, observation: Any) -> Array:
        return _PROPOSITIONS(self._game.board)

    def step(self, action: Any) -> Any:
        *outcome, info = super().step(action)
        return *outcome, info | {"is_success": self._game.get_state().empty_goals == 0}


def showing_boards(make_env: MakeEnv, levels: dict[str, Any]) -> MakeEnv:
    """`levels` are env arguments for the env's own levels, less those held out for validation."""
    return partial(_Boards, make_env, make_supply(1, **levels))
