"""SB3's DQN with double Q-learning, augmented batches and three ways to explore."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.utils import polyak_update

from agents.algorithms.q_learning.config import EXPLORATIONS
from sokoban_env.errors import check_choice
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.observations import boards_of, propositions
from sokoban_env.symmetry import Augmentation

_MOST_COUNTED_STATES = 1_000_000


class AugmentingReplayBuffer(ReplayBuffer):
    """Gives each sampled transition a random symmetry and placement. It needs propositions."""

    def __init__(self, *arguments: Any, seed: int = 0, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._rng = np.random.default_rng(seed)

    def _get_samples(self, batch_inds: Array, env: Any = None) -> ReplayBufferSamples:
        batch, seeds = super()._get_samples(batch_inds, env), draw_seeds(self._rng, len(batch_inds))
        before, after = (
            Augmentation(boards_of(side.cpu().numpy()), seeds)
            for side in (batch.observations, batch.next_observations)
        )
        return batch._replace(
            observations=self.to_torch(propositions(before.boards)),
            next_observations=self.to_torch(propositions(after.boards)),
            actions=self.to_torch(before.moves(batch.actions.cpu().numpy())),
        )


class DoubleDQN(DQN):
    """The online network picks the next action, and a Polyak average of it values that action."""

    def __init__(
        self,
        *arguments: Any,
        exploration: str = "epsilon",
        temperature: float = 0.25,
        ucb_constant: float = 2.0,
        tau: float = 0.01,
        **keywords: Any,
    ) -> None:
        check_choice("exploration", exploration, EXPLORATIONS)
        super().__init__(*arguments, tau=tau, **keywords)  # type: ignore[misc]
        self.exploration = exploration
        self.temperature = temperature
        self.ucb_constant = ucb_constant
        self._rng = np.random.default_rng(self.seed)
        self._tries: dict[bytes, Array] = defaultdict(lambda: np.zeros(4))

    def _on_step(self) -> None:
        self.exploration_rate = self.exploration_schedule(self._current_progress_remaining)

    def _upper_bounds(self, observations: Array, values: Array) -> Array:
        """UCB1 on values scaled from 0 to 1; an action never tried in a state comes first."""
        if len(self._tries) > _MOST_COUNTED_STATES:
            self._tries.clear()
        counters = [self._tries[observation.tobytes()] for observation in observations]
        tries = np.stack(counters)
        scaled = (values - values.min(1, keepdims=True)) / np.maximum(
            np.ptp(values, 1, keepdims=True), 1e-9
        )
        bonus = np.sqrt(
            self.ucb_constant
            * np.log(np.maximum(tries.sum(1, keepdims=True), 1))
            / np.maximum(tries, 1)
        )
        actions = (scaled + np.where(tries == 0, 1e6, bonus)).argmax(1)
        for counter, action in zip(counters, actions, strict=True):
            counter[action] += 1
        return np.asarray(actions)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        if deterministic:
            return super().predict(observation, state, episode_start, True)
        self.policy.set_training_mode(False)
        tensor, is_batch = self.policy.obs_to_tensor(observation)
        with torch.no_grad():
            values = self.q_net(tensor).cpu().numpy()
        if self.exploration == "boltzmann":
            actions = (values / self.temperature + self._rng.gumbel(size=values.shape)).argmax(1)
        elif self.exploration == "ucb1":
            actions = self._upper_bounds(observation if is_batch else observation[None], values)
        else:
            explores = self._rng.random(len(values)) < self.exploration_rate
            actions = np.where(explores, self._rng.integers(4, size=len(values)), values.argmax(1))
        return actions if is_batch else actions[0], state

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        self._update_learning_rate(self.policy.optimizer)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size)
            self.policy.set_training_mode(False)
            with torch.no_grad():
                best = self.q_net(batch.next_observations).argmax(1, keepdim=True)
                onward = self.q_net_target(batch.next_observations).gather(1, best)
            self.policy.set_training_mode(True)
            values = self.q_net(batch.observations).gather(1, batch.actions.long())
            discounts = self.gamma if batch.discounts is None else batch.discounts
            loss = torch.nn.functional.mse_loss(
                values, batch.rewards + (1 - batch.dones) * discounts * onward
            )
            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()
            polyak_update(self.q_net.parameters(), self.q_net_target.parameters(), self.tau)
            polyak_update(self.batch_norm_stats, self.batch_norm_stats_target, 1.0)
            self._n_updates += 1
            self.logger.record("train/loss", loss.item())
