"""Advantage actor-critic through time. It asks no solver, table or deadlock test."""

from dataclasses import replace

import numpy as np
import torch

from agents.algorithms.recurrent.config import RecurrentConfig
from agents.task.probing import ACTIONS, REWARDS
from agents.task.task import EnvTask
from agents.training.trainer import Means
from agents.training.unrolling import UnrollingTrainer
from sokoban_env.kernels.jit import Array
from sokoban_env.rewards import Scorer
from sokoban_env.rules import MOVED


def advantages(
    rewards: Array, values: Array, terminated: Array, ended: Array, gamma: float, decay: float
) -> Array:
    """GAE for (steps, envs) arrays; `values` has one more step.

    The state after a cut is never evaluated, so the value before the cut stands in for it.
    """
    onward = np.where(terminated, 0, np.where(ended, values[:-1], values[1:]))
    result = rewards + gamma * onward - values[:-1]
    for step in reversed(range(len(result) - 1)):
        result[step] += gamma * decay * result[step + 1] * ~ended[step]
    return np.asarray(result, np.float32)


class RecurrentTrainer(UnrollingTrainer):
    def __init__(self, config: RecurrentConfig, means: Means) -> None:
        self.config = config
        limit = config.max_episode_steps
        super().__init__(config, means, config.envs, reward=config.reward, max_episode_steps=limit)
        self.network_config = replace(self.network_config, values="return")
        # With a cost for each step, a low value need not mean that the level is lost.
        reward = Scorer(config.reward) if self.task is None else self.task.game.scorer
        is_own = reward.needs_boards or (self.task is not None and self.task.has(REWARDS))
        self._lost_is_worthless = reward.table[MOVED] == 0 and not is_own
        if config.retry and not self.curriculum:
            self.env.call("set_difficulty", None, config.retry)

    def _refuse_wrappers(self, task: EnvTask) -> None:
        if self.network_config.masks:
            task.refuse([ACTIONS], "the network's masks go by the plain rules")

    def unroll(self, progress: float) -> tuple[dict[str, torch.Tensor], int]:
        config, episodes, packed = self.config, self.episodes, self.network.blocks.packed()
        may_give_up = self.updates >= config.give_up_from and self._lost_is_worthless
        chance = config.give_up_chance if may_give_up else 0.0
        seen, played = [], []
        for _ in range(config.rollout):
            heads = episodes.look(self.network, packed)
            logits, value = (each.detach().cpu().numpy() for each in heads[:2])
            actions = (logits + self.rng.gumbel(size=logits.shape)).argmax(1)
            gives_up = (value < config.give_up_below) & (self.rng.random(len(value)) < chance)
            seen.append(heads)
            played.append((actions, value, *episodes.act(actions, gives_up)))
        with torch.no_grad():
            last = self.network.step(episodes.boards, episodes.carry, episodes.sources, packed)[0]
        actions, values, rewards, terminated, ended = map(np.stack, zip(*played, strict=True))
        values = np.vstack([values, last.value.cpu().numpy()])
        gains = advantages(rewards, values, terminated, ended, config.gamma, config.gae_lambda)
        returns = self.network.tensor((gains + values[:-1]).ravel())
        weights = self.network.tensor(((gains - gains.mean()) / (gains.std() + 1e-6)).ravel())
        log_policy = torch.cat([heads.policy for heads in seen]).log_softmax(1)
        taken = log_policy.gather(1, self.network.tensor(actions.reshape(-1, 1)))[:, 0]
        errors = torch.cat([heads.value for heads in seen]) - returns
        entropy_weight = float(np.interp(progress, (0, 1), config.entropy))
        losses = {
            "policy": -(weights * taken).mean(),
            "value": config.value_weight * errors.square().mean(),
            "entropy": entropy_weight * (log_policy.exp() * log_policy).sum(1).mean(),
        }
        return losses, config.rollout


TRAINER = RecurrentTrainer
