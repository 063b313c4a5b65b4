"""The envs of a rollout, which take and give tensors; and those that run on the CPU."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from torch import Tensor

from agents.networks.base import Network
from agents.storage.logs import Row
from agents.task.task import Task
from agents.training.curriculum import RunCurriculum
from sokoban_env.compiler.jit import Array
from sokoban_env.observations import boards_of
from sokoban_env.vector import SokobanVectorEnv


class Endings(NamedTuple):
    """Sums over the episodes that have ended."""

    episodes: int = 0
    solved: int = 0
    steps: int = 0


class Envs(Protocol):
    """`boards`, `inputs` and `starts` are in the form that the network takes: arrays or tensors."""

    count: int
    user_envs: list[Any]

    @property
    def boards(self) -> Any: ...

    @property
    def inputs(self) -> Any: ...

    @property
    def starts(self) -> Any:
        """Whether each env is at the first state of an episode."""

    def start(self, seed: int) -> None: ...

    def step(self, actions: Tensor, cut: Tensor) -> dict[str, Tensor]:
        """Act, and end the episodes in `cut` too. Returns what came of it, by a batch's names."""

    def end_iteration(self) -> tuple[Endings, Row]:
        """The episodes since the last call, and further figures for the log."""

    def state(self) -> dict[str, Any] | None: ...

    def restore(self, state: dict[str, Any]) -> None: ...


class HostEnvs:
    """The compiled vector env; or a user's envs, if it cannot stand in for them."""

    def __init__(
        self,
        count: int,
        network: Network,
        task: Task,
        curriculum: RunCurriculum,
        retry: float = 0.0,
    ) -> None:
        self.count, self._network, self._curriculum = count, network, curriculum
        levels = curriculum.env_arguments()
        self._env: Any
        if makers := task.training_envs(count, levels):
            self._env = SyncVectorEnv(makers, autoreset_mode=AutoresetMode.DISABLED)
        else:
            rules = task.vector_arguments()
            self._env = SokobanVectorEnv(count, autoreset_mode="Disabled", **levels, **rules)
        if retry and not curriculum.feed:
            self._env.call("set_difficulty", None, retry)
        self.user_envs: list[Any] = getattr(self._env, "envs", [])
        self.starts = np.ones(count, bool)
        self._steps, self._endings = np.zeros(count, int), Endings()

    def start(self, seed: int) -> None:
        self._see(self._env.reset(seed=seed)[0])

    def _boards_in(self, observations: Array) -> Array:
        return boards_of(observations) if self.user_envs else self._env.boards

    def _see(self, observations: Array) -> None:
        self.boards = self._boards_in(observations)
        if self.user_envs and not self._network.reads_boards:
            self.inputs = np.stack(self._env.get_attr("wrapped_observation"))
        else:
            self.inputs = self._network.observe(self.boards)

    def step(self, actions: Tensor, cut: Tensor) -> dict[str, Tensor]:
        observations, rewards, terminated, truncated, infos = self._env.step(actions.cpu().numpy())
        outcome = {
            "rewards": rewards.astype(np.float32),
            "next_boards": self._boards_in(observations),
        }
        self.starts = ended = terminated | truncated | cut.cpu().numpy()
        self._steps += 1
        if ended.any():
            sums = ended.sum(), infos["is_success"][ended].sum(), self._steps[ended].sum()
            self._endings, self._steps[ended] = Endings(*np.add(self._endings, sums).tolist()), 0
            observations = self._env.reset(options={"reset_mask": ended})[0]
        self._see(observations)
        outcome |= {"terminated": terminated, "ended": ended}
        return {name: self._network.tensor(column) for name, column in outcome.items()}

    def end_iteration(self) -> tuple[Endings, Row]:
        endings, self._endings = self._endings, Endings()
        self._curriculum.end_iteration(self._env)
        return endings, {}

    def state(self) -> dict[str, Any] | None:
        """The episodes of a user's env cannot be stored, and start afresh."""
        return None if self.user_envs else {"env": self._env.checkpoint(), "starts": self.starts}

    def restore(self, state: dict[str, Any]) -> None:
        self._env.resume(state["env"])
        self._see(self._env.boards)
        self.starts, self._steps = state["starts"], np.array(self._env.get_attr("_elapsed_steps"))
