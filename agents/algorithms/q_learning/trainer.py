"""The DDQN trainer: regression to expert Q-values first, if asked, and then the SB3 agent."""

from dataclasses import replace
from statistics import fmean
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback

from agents.algorithms.q_learning.config import DDQNConfig
from agents.algorithms.q_learning.double_dqn import AugmentingReplayBuffer, DoubleDQN
from agents.algorithms.q_learning.expert_values import ExpertAfterFailure, expert_q_values
from agents.sb3.trainer import AgentTrainer
from agents.task.probing import ACTIONS, ENDINGS, REWARDS
from agents.task.task import EnvTask
from agents.training.memory import Memory, augment, concatenate
from agents.training.trainer import Means
from sokoban_env.errors import SokobanError
from sokoban_env.rewards import Scorer

_PRETRAINING_LEVELS = 48  # an iteration
_PRETRAINING_MEMORY = 30_000
_ADVANTAGE_WEIGHT = 10.0


class DDQNTrainer(AgentTrainer):
    """During pre-training a step is one labelled state."""

    def __init__(self, config: DDQNConfig, means: Means) -> None:
        self._own = config
        self._scorer = means.task.game.scorer if means.task else Scorer(config.reward)
        super().__init__(config, means)
        self._labelled = Memory(_PRETRAINING_MEMORY)
        if config.pretrain_share:
            self.config = replace(
                config, learning_rate=config.learning_rate * config.interaction_rate_factor
            )

    def _refuse_wrappers(self, task: EnvTask) -> None:
        task.refuse([ACTIONS], "ddqn turns and plans actions by the plain rules")
        if self._own.expert_after_failure or self._own.pretrain_share:
            task.refuse([REWARDS, ENDINGS], 'the expert would not know; use preset="model-free"')

    def _algorithm(self) -> tuple[Any, tuple[str, ...]]:
        return DoubleDQN, (*super()._algorithm()[1], "exploration", "temperature", "ucb_constant")

    def _extras(self) -> dict[str, Any]:
        if not self._own.augment_batches:
            return {}
        return {
            "replay_buffer_class": AugmentingReplayBuffer,
            "replay_buffer_kwargs": {"seed": self._own.seed},
        }

    def _make_callbacks(self) -> list[BaseCallback]:
        expert = [ExpertAfterFailure(self._scorer)] if self._own.expert_after_failure else []
        return [*super()._make_callbacks(), *expert]

    def _pretrain(self, progress: float) -> dict[str, float]:
        config, losses = self._own, []
        boards = self.levels.batch(
            self.iterations * _PRETRAINING_LEVELS, _PRETRAINING_LEVELS, self.curriculum
        )()
        samples = concatenate(
            expert_q_values(board, self._scorer, config.gamma, self.rng) for board in boards
        )
        if not samples:
            raise SokobanError("these levels are too large for exact tables; set pretrain_share=0")
        self._labelled.add(samples)
        self.network.train()
        for _ in range(-(-len(samples["boards"]) // config.batch_size)):
            batch = self._labelled.sample(config.batch_size, self.rng)
            batch["actions"] = torch.arange(4).expand(config.batch_size, 4).numpy()
            batch = augment(batch, False, self.rng)
            turned_actions = self.network.tensor(batch["actions"])
            heads = self.network(batch["boards"])
            values = heads.q_values(self.network_config.dueling).gather(1, turned_actions)
            target = self.network.tensor(batch["q_values"])
            # The greedy policy hangs on gaps far smaller than the values, so they count extra.
            best = target.argmax(1, keepdim=True)
            gaps = (values - values.gather(1, best)) - (target - target.gather(1, best))
            gap_loss = torch.nn.functional.huber_loss(gaps, torch.zeros_like(gaps), delta=0.02)
            loss = (values - target).square().mean() + _ADVANTAGE_WEIGHT * gap_loss
            self.update(loss, config.rate_at(progress))
            losses.append(loss.item())
        self.agent.q_net_target.load_state_dict(self.agent.q_net.state_dict())
        self.steps = self.agent.num_timesteps = self.steps + len(samples["boards"])
        self.agent.learning_starts = self.steps + config.learning_starts
        return {"pretraining_loss": fmean(losses)}

    def iterate(self, progress: float) -> dict[str, float]:
        share = self._own.pretrain_share
        if progress < share:
            return self._pretrain(0.9 * progress / share)
        return super().iterate((progress - share) / (1 - share))

    def state(self) -> dict[str, Any]:
        return super().state() | {"labelled": self._labelled.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._labelled.restore(state["labelled"])


TRAINER = DDQNTrainer
