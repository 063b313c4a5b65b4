"""The base of the trainers that play episodes with a recurrent network, and learn as they go."""

from collections import defaultdict
from statistics import fmean
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from agents.networks.base import Heads
from agents.networks.cpu.fused import Packed
from agents.networks.recurrent import START, Carry, RecurrentNetwork
from agents.task.real import showing_boards
from agents.training.config import TrainingConfig
from agents.training.trainer import Means, Trainer
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import boards_of
from sokoban_env.vector import SokobanVectorEnv

_UPDATES_AN_ITERATION = 10


class Episodes:
    """One rank's games, with the network's state in each."""

    def __init__(self, env: Any, seed: int) -> None:
        self.env, self._everyone = env, np.arange(env.num_envs)
        self.boards = self._boards(env.reset(seed=seed)[0])
        self.carry: Carry | None = None
        self.sources = np.full(env.num_envs, START)
        self.ended = self.solved = 0

    def _boards(self, observations: Array) -> Array:
        is_native = isinstance(self.env, SokobanVectorEnv)
        return np.asarray(self.env.boards if is_native else boards_of(observations))

    def look(self, network: RecurrentNetwork, packed: Packed | None) -> Heads:
        heads, self.carry = network.step(self.boards, self.carry, self.sources, packed)
        return heads

    def act(self, actions: Array, cut: Array) -> tuple[Array, Array, Array]:
        """Step, and end the episodes in `cut` too. Returns rewards, terminated and ended."""
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        ended = terminated | truncated | cut
        self.sources = np.where(ended, START, self._everyone)
        if ended.any():
            self.ended += int(ended.sum())
            self.solved += int(infos["is_success"][ended].sum())
            observations = self.env.reset(options={"reset_mask": ended})[0]
        self.boards = self._boards(observations)
        return rewards, terminated, ended


class UnrollingTrainer(Trainer):
    """Each update plays a few steps and takes one gradient step on the graph that this leaves.

    So no state is evaluated twice with gradients. Each rank has its own share of the envs. On
    resuming, episodes start afresh.
    """

    network: RecurrentNetwork
    has_memory = True

    def __init__(self, config: TrainingConfig, means: Means, envs: int, **rules: Any) -> None:
        super().__init__(config, means)
        if envs < self.team.size:
            raise SokobanError(f"{self.team.size} jobs need at least as many envs, not {envs}")
        count, task = len(range(envs)[self.team.share(envs)]), self.task
        self._config, self._envs, levels = config, envs, self.levels.env_arguments()
        self.env: Any
        if task and task.needs_real_envs:
            makers = [showing_boards(task.make_env, levels)] * count
            self.env = SyncVectorEnv(makers, autoreset_mode=AutoresetMode.DISABLED)
        else:
            rules = task.vector_arguments() if task else rules
            self.env = SokobanVectorEnv(count, autoreset_mode="Disabled", **levels, **rules)
        self._begin()

    def _begin(self) -> None:
        self.rng = np.random.default_rng([self._config.seed, self.team.rank, self.steps])
        if self.curriculum:
            self.curriculum.apply(self.env)
        self.episodes = Episodes(self.env, int(self.rng.integers(2**62)))

    def unroll(self, progress: float) -> tuple[dict[str, torch.Tensor], int]:
        """Play on. Returns the weighted losses, and the steps that each env took."""
        raise NotImplementedError

    def iterate(self, progress: float) -> dict[str, float]:
        episodes, logged = self.episodes, defaultdict(list)
        for _ in range(_UPDATES_AN_ITERATION):
            losses, steps = self.unroll(progress)
            self.update(torch.stack(list(losses.values())).sum(), self._config.rate_at(progress))
            episodes.carry = episodes.carry and episodes.carry.detach()
            self.steps += steps * self._envs
            for name, loss in losses.items():
                logged[f"{name}_loss"].append(loss.item())
        figures = {name: fmean(values) for name, values in logged.items()}
        solved, ended = np.sum(self.team.gather((episodes.solved, episodes.ended)), 0).tolist()
        episodes.solved = episodes.ended = 0
        if ended:
            figures["solve_rate"] = solved / ended
            figures["episode_steps"] = _UPDATES_AN_ITERATION * steps * self._envs / ended
            if self.curriculum and self.curriculum.update(solved / ended):
                self.curriculum.apply(self.env)
        return figures

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._begin()
