"""What the wrappers share."""

from typing import Any, SupportsFloat, TypeAlias

import gymnasium as gym

from sokoban_env.env import SokobanEnv
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array

Env: TypeAlias = gym.Env[Array, Any]
Step: TypeAlias = tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]


class SokobanWrapper(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Gives access to the game, and records `arguments` so that `env.spec` can rebuild the env."""

    def __init__(self, env: Env, **arguments: Any) -> None:
        if not isinstance(env.unwrapped, SokobanEnv):
            raise SokobanError(
                f"{type(self).__name__} wraps one Sokoban env; gym.make_vec has arguments of its "
                "own for pushes, deadlocks and symmetries"
            )
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)
        self.game: SokobanEnv = env.unwrapped
