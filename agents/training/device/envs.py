"""Envs that are tensors on the network's device. A step copies nothing to the host."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from agents.networks.base import Network
from agents.networks.config import NetworkConfig
from agents.storage.logs import Row
from agents.task.task import Task
from agents.training.curriculum import RunCurriculum
from agents.training.device.levels import Episodes, levels_on
from agents.training.envs import Endings
from agents.training.levels import TrainingLevels
from sokoban_env import functional
from sokoban_env.rewards import Scorer


def fits_a_device(task: Task, network: Network, config: NetworkConfig) -> bool:
    """Whether the pure functions can play the task, and show the network all that it sees."""
    is_shown = not config.sees_computed_planes and (network.reads_boards or task.shows_propositions)
    needs_kernels = Scorer(task.reward).needs_boards or task.end_on_deadlock or task.augment
    return is_shown and not (needs_kernels or task.wrappers or config.batch_norm)


class DeviceEnvs:
    """All state is changed in place, for a CUDA graph. An iteration has `length` steps."""

    def __init__(
        self,
        count: int,
        length: int,
        device: torch.device,
        task: Task,
        levels: TrainingLevels,
        curriculum: RunCurriculum,
        compiled: Callable[[Any], Any] = lambda function: function,
    ) -> None:
        self.count, self._length, self.user_envs = count, length, list[Any]()
        self._reward, self._limit = Scorer(task.reward).reward, task.max_episode_steps or 2**62
        self._levels, self._move = (
            levels_on(device, count, levels, curriculum),
            compiled(functional.step),
        )

        def zeros(dtype: torch.dtype, *shape: int) -> Tensor:
            return torch.zeros(shape, dtype=dtype, device=device)

        kinds = torch.int64, torch.int64, torch.float32, torch.bool, torch.bool
        self._now = Episodes(*(zeros(kind, count) for kind in kinds))
        self._log = Episodes(*(zeros(kind, length, count) for kind in kinds))  # after each step
        self._boards, self._row = zeros(torch.uint8, count, *levels.shape), zeros(torch.int64, 1)

    def start(self, seed: int) -> None:
        self._levels.start(seed)
        self._now.ended.fill_(True)
        self._now.tickets.copy_(self._levels.draw(self._now.ended))
        self._boards.copy_(self._levels.boards(self._now.tickets))

    @property
    def boards(self) -> Tensor:
        return self._boards.clone()

    @property
    def inputs(self) -> Tensor:
        return functional.observe(self._boards).float()

    @property
    def starts(self) -> Tensor:
        return self._now.ended.clone()

    def step(self, actions: Tensor, cut: Tensor) -> dict[str, Tensor]:
        move, now = self._move(self._boards, actions), self._now
        rewards, steps = functional.reward_of(move, self._reward), now.steps + 1  # type: ignore[arg-type]
        ended = move.solved | (steps >= self._limit) | cut
        after = Episodes(now.tickets, steps, now.returns + rewards, move.solved, ended)
        for log, column in zip(self._log, after, strict=True):
            log.index_copy_(0, self._row % self._length, column[None])
        self._row += 1
        tickets = torch.where(ended, self._levels.draw(ended), now.tickets)
        self._boards.copy_(
            torch.where(ended[:, None, None], self._levels.boards(tickets), move.boards)
        )
        going_on = Episodes(tickets, steps * ~ended, after.returns * ~ended, move.solved, ended)
        for column, values in zip(now, going_on, strict=True):
            column.copy_(values)
        return {
            "rewards": rewards,
            "next_boards": move.boards,
            "terminated": move.solved,
            "ended": ended,
        }

    def end_iteration(self) -> tuple[Endings, Row]:
        log = Episodes(*(column.flatten() for column in self._log))
        sums = [(column * log.ended).sum() for column in (log.ended, log.solved, log.steps)]
        endings = Endings(*torch.stack(sums).tolist())
        figures = self._levels.end_iteration(log, self._now.tickets)
        self._log.ended.zero_()
        return endings, figures

    def state(self) -> dict[str, Any]:
        return {"boards": self._boards, "now": [*self._now], "levels": self._levels.state()}

    def restore(self, state: dict[str, Any]) -> None:
        for column, stored in zip(
            (self._boards, *self._now), (state["boards"], *state["now"]), strict=True
        ):
            column.copy_(stored)
        self._levels.restore(state["levels"])
