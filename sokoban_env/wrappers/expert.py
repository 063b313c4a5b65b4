"""What an exact table knows, in `info`."""

from typing import Any

from sokoban_env.errors import SokobanError
from sokoban_env.exact import Advisor
from sokoban_env.kernels.jit import Array
from sokoban_env.wrappers.actions import PushActions
from sokoban_env.wrappers.base import Env, SokobanWrapper, Step, wrappers_of


class ExpertInfo(SokobanWrapper):
    """Adds two keys to `info`, at a reset and on every step.

    "distance": the fewest actions that solve the level from here, or -1 if it is lost.
    "optimal_actions": one boolean an action, True for those that begin a shortest solution.

    Around `PushActions` both are in pushes, and otherwise in moves. Each new room costs an
    `ExactTable`; one that needs more than `memory_mb` raises.
    """

    def __init__(self, env: Env, memory_mb: float = 1024) -> None:
        super().__init__(env, memory_mb=memory_mb)
        pushes = any(isinstance(wrapper, PushActions) for wrapper in wrappers_of(env))
        if not pushes and env.action_space != self.game.action_space:
            raise SokobanError("ExpertInfo knows moves and pushes; put other actions around it")
        self._advisor = Advisor(pushes, memory_mb)

    def _with_advice(self, info: dict[str, Any]) -> dict[str, Any]:
        distance, optimal = self._advisor.advise(0, self.game.board)
        return info | {"distance": distance, "optimal_actions": optimal}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._with_advice(info)

    def step(self, action: int) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._with_advice(info)
