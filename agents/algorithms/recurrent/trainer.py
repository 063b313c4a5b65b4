"""Advantage actor-critic through time. It asks no solver, table or deadlock test."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from torch import Tensor

from agents.algorithms.recurrent.config import RecurrentConfig
from agents.algorithms.recurrent.plans import PlanHead
from agents.networks.layers import Layers
from agents.storage.logs import Row
from agents.task.probing import ACTIONS, REWARDS
from agents.training.batch import Batch
from agents.training.rollouts import Rollouts
from agents.training.trainer import Resources, Trainer
from sokoban_env.kernels.jit import Array
from sokoban_env.rewards import Scorer
from sokoban_env.rules import MOVED, SOLVED

_DRIFT_RATE = 0.1  # the latest rollout's part in the recent average of the value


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


class RecurrentTrainer(Trainer):
    """The `recurrent` algorithm. Subclass it to change `losses`, and pass the class to `train`.

    Besides what every `Batch` has, its batches have these, of the shape (n,) unless noted:

    - `actions` and `rewards`: the move that was sampled in the state, and what it was paid.
    - `advantages` and `returns`: of the rewards times `reward_scale`, by generalised advantage
      estimation. They are not normalised.
    - `next_boards`: (n, height, width), after the move and before any reset.
    - `starts`: whether the state is an episode's first.
    - `ended` and `terminated`: whether the move ended the episode, and whether by the rules.
    """

    algorithm, values, carries_memory = "recurrent", "return", True

    def __init__(self, config: RecurrentConfig, resources: Resources = Resources()) -> None:  # noqa: B008
        super().__init__(config, resources)
        self.rollouts = Rollouts(self)
        self._recent_value: float | None = None
        layers = getattr(self.network, "layers", None) if config.plan_weight else None
        self._plan = PlanHead(layers) if isinstance(layers, Layers) else None
        # With a cost for each step, a low value need not mean that the level is lost.
        reward = Scorer(self.task.reward)
        is_known = not (reward.needs_boards or self.task.has(REWARDS))
        self._lost_is_worthless = is_known and reward.table[MOVED] == 0
        # The weights of the losses, and the value below which it gives up, suit returns near 1.
        solve = abs(reward.table[MOVED | SOLVED] - reward.table[MOVED])
        self._reward_scale = config.reward_scale or 1 / max(1.0, solve)
        if config.retry and not self.curriculum.needs_outcomes:
            self.rollouts.env.call("set_difficulty", None, config.retry)

    def check_wrappers(self) -> None:
        if self.network_config.masks:
            self.task.refuse([ACTIONS], "the network's masks go by the plain rules")

    def _gives_up(self, values: Array) -> Array:
        config, looks_lost = self.config, values < self.config.give_up_below
        may_give_up = self.updates >= config.give_up_from and self._lost_is_worthless
        chance = min(config.give_up_chance, config.give_up_most / max(looks_lost.mean(), 1e-9))
        return np.asarray(looks_lost & (self.rng.random(len(values)) < chance * may_give_up))

    def collect(self) -> dict[str, Array]:
        """Play one rollout, and work out its advantages."""
        config, played = self.config, []
        for _ in range(config.rollout):
            logits, value = self.rollouts.forward()
            actions = (logits + self.rng.gumbel(size=logits.shape)).argmax(1)
            outcome = self.rollouts.step(actions, self._gives_up(value))
            played.append({"actions": actions, "estimates": value, **outcome})
        steps = {name: np.stack([each[name] for each in played]) for name in played[0]}
        self._ahead = self.rollouts.look_ahead()
        values = np.vstack([steps.pop("estimates"), self._ahead.value.cpu().numpy()])
        mean = float(values.mean())
        recent = mean if self._recent_value is None else self._recent_value
        self._recent_value = recent + _DRIFT_RATE * (mean - recent)
        scaled = self._reward_scale * steps["rewards"]
        endings = steps["terminated"], steps["ended"]
        gains = advantages(scaled, values, *endings, config.gamma, config.gae_lambda)
        return steps | {"advantages": gains, "returns": gains + values[:-1]}

    def batches(self) -> Iterator[tuple[Batch, int]]:
        return self.rollouts.batches(self.collect)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """The actor-critic's losses: `policy`, `value` and `entropy`; `drift` and `plan` if on."""
        log_policy, gains = batch.logits.log_softmax(1), batch.advantages
        taken = log_policy.gather(1, batch.actions[:, None])[:, 0]
        normalised = (gains - gains.mean()) / (gains.std(correction=0) + 1e-6)
        entropy_weight = float(np.interp(self.progress, (0, 1), self.config.entropy))
        losses = {
            "policy": -(normalised * taken).mean(),
            "value": self.config.value_weight * (batch.values - batch.returns).square().mean(),
            "entropy": entropy_weight * (log_policy.exp() * log_policy).sum(1).mean(),
        }
        if weight := self.config.drift_weight:
            # The targets come from the value itself, so they hardly hold its mean in place.
            losses["drift"] = weight * (batch.values.mean() - self._recent_value).square()
        if self._plan is not None:
            error = self._plan.loss(batch, self._ahead, self.rollouts.boards)
            losses["plan"] = self.config.plan_weight * error
        return losses

    def figures(self) -> Row:
        return self.rollouts.figures()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.rollouts.restart()
