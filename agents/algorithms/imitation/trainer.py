"""Imitation: the network learns an expert's labels of states."""

from dataclasses import replace
from typing import cast

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.algorithms.imitation.config import ImitationConfig
from agents.algorithms.imitation.datasets import load_dataset
from agents.algorithms.imitation.episodes import LabelledEpisodes
from agents.algorithms.imitation.experts import UNKNOWN
from agents.algorithms.imitation.plans import plan_loss
from agents.algorithms.imitation.states import LabelledStates
from agents.networks.building import check_device
from agents.networks.config import ARCHITECTURES
from agents.networks.layers import Layers
from agents.networks.values import ByDistance
from agents.training.batch import Batch, forward_batch
from agents.training.losses import MASKED, log_policy_over, mean_where, plan_layer
from agents.training.samples import Samples, select
from agents.training.trainer import Resources, Trainer
from agents.training.validation import of_begun_dataset
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.backward import DEAD
from sokoban_env.sources.collection import BoardBlock, LevelCollection
from sokoban_env.sources.held_out import HeldOutRooms
from sokoban_env.supply.arguments import make_supply


def asymmetric_error(estimate: Tensor, target: Tensor, asymmetry: float) -> Tensor:
    """Schmidt's equation 12: too high costs 1 + k an action, too low 1 - k."""
    return (estimate - target).abs() + asymmetry * (estimate - target)


class ImitationTrainer(Trainer):
    """The trainer of the "imitation" algorithm, which learns from states that a solver labels.

    Subclass it to change `losses`, and pass the class to `train`. A network with memory is trained
    on rollouts, and any other on shuffled single states. Besides the attributes of every `Batch`,
    its batches have these:

    - `distances`: (n,) the number of actions to the goal, or -1 if the level can no longer be
      solved. On a level with an exact table, it is the fewest possible.
    - `actions`: (n, k) the actions that were labelled, padded with -1.
    - `outcomes`: (n, k) the distance to the goal after each of those actions. It is -1 if the
      action makes the level unsolvable, and -2 if the expert does not know.
    - `plans`: (n, k) the first pushes of the expert's solution, padded with -1. Batches have it
      only with a `plan_weight`.
    - `starts`: (n,) whether the state is the first of its episode. Only rollouts have it.
    """

    algorithm, value_kinds, carries_memory = "imitation", ("outcome", "closeness"), True
    config: ImitationConfig

    def __init__(self, config: ImitationConfig, resources: Resources = Resources()) -> None:  # noqa: B008
        dataset = load_dataset(config.dataset) if config.dataset else None
        if dataset is not None:
            network = replace(config.network, actions=dataset.actions)
            config = replace(config, network=network, curriculum=None)
            levels = LevelCollection([BoardBlock(dataset.boards, range(len(dataset.boards)))])
            supply = make_supply(1, levels=levels, split=config.only_split)
            resources = resources._replace(task=replace(config.task(network), supply=supply))
            if resources.has_begun:
                choice = config.validation_levels, config.validation_seed
                resources = resources._replace(validation=of_begun_dataset(dataset.boards, *choice))
        super().__init__(config, resources)
        if config.plan_weight:
            layers = getattr(self.network, "layers", None)
            if not (isinstance(layers, Layers) and self.network_config.pushes):
                raise SokobanError("plan_weight needs a built-in network that chooses pushes")
            self._plan = plan_layer(layers)
        self._held_out: Samples = {}
        if dataset is not None:
            if dataset.actions != self.network_config.actions:
                raise SokobanError(f"the dataset has {dataset.actions}, and the network does not")
            validation = HeldOutRooms(level.board for level in self.levels.validation)
            is_held = validation.holds(dataset.samples["boards"]) & self.levels.is_held_out
            self._held_out = select(dataset.samples, is_held)
        if self.network.has_memory:
            self.collector = LabelledEpisodes(
                self.network, self.task, self.curriculum, config, self.group
            )
        else:
            self.collector = LabelledStates(
                network=self.network,
                network_config=self.network_config,
                snapshot=self.snapshot,
                levels=self.levels,
                curriculum=self.curriculum,
                config=config,
                step_limit=self.step_limit,
                dataset=None if dataset is None else self.levels.admit(dataset.samples),
                group=self.group,
                executor=resources.executor,
                rng=self.rng,
            )

    @classmethod
    def prefers_workers(cls, config: ImitationConfig) -> bool:
        """An accelerator trains on single states faster than many cores can label them."""
        may_have_memory = (
            ARCHITECTURES[config.network.architecture].memory or config.network.is_users
        )
        return check_device(config.device).type != "cpu" and not (may_have_memory or config.dataset)

    def check_wrappers(self) -> None:
        """Also refuse observations that depend on earlier steps, unless the network has memory."""
        super().check_wrappers()
        self.task.check_fits(self.network.reads_boards, sees_episodes=self.network.has_memory)

    @property
    def step_limit(self) -> int:
        """The move limit in validation: that of a user's env, or else `max_episode_steps`."""
        return int(self.task.max_episode_steps or self.config.max_episode_steps)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """Return the weighted losses on a `Batch`, as a dict of scalar tensors.

        They are "policy" (the negative log of the total probability of the best actions), "value"
        (the cross-entropy against the target of `network.values`, which is 0 if lost) and
        "distance" (the error of the estimated distance). A network that predicts which actions keep
        the level solvable also has "survival". One with memory also has "fatal", the probability
        that it gives to moves that make the level unsolvable. With a `plan_weight` there is "plan".
        """
        config, distances, outcomes = self.config, batch.distances, batch.outcomes
        alive, listed = distances > 0, batch.actions >= 0
        best = listed & (outcomes == distances[:, None] - 1)
        log_policy = log_policy_over(batch, is_masked=False)
        mass_on_best = log_policy.masked_fill(~best, MASKED).logsumexp(1)
        worth = cast(ByDistance, self.network_config.value_kind).target(distances)
        weights = alive.float()
        if config.balance_distances:  # every distance in the batch counts alike
            weights = weights / torch.bincount(distances + 1)[distances + 1]
        errors = asymmetric_error(batch.estimated_distances, distances, config.asymmetry)
        losses = {
            "policy": mean_where(-mass_on_best, alive & best.any(1)),
            "value": config.value_weight * cross_entropy(batch.values, worth),
            "distance": config.distance_weight * mean_where(errors, weights),
        }
        if batch.survival_logits is not None:
            logits = batch.survival_logits.gather(1, batch.actions.clamp(min=0))
            errors = cross_entropy(logits, (outcomes != DEAD).float(), reduction="none")
            is_known = listed & (outcomes != UNKNOWN)
            losses["survival"] = config.survival_weight * mean_where(errors, is_known)
        if config.plan_weight:
            losses["plan"] = config.plan_weight * plan_loss(batch, self._plan)
        if self.network.has_memory:
            on_fatal_moves = (log_policy.exp() * (outcomes == DEAD)).sum(1)
            losses["fatal"] = config.fatal_weight * mean_where(on_fatal_moves, alive)
        return losses

    @torch.no_grad()
    def held_out_loss(self) -> float:
        """The policy loss on the dataset's held-out levels."""
        if not len(self._held_out.get("boards", ())):
            raise SokobanError("a held-out loss needs a dataset of at least 5 rooms")
        batch = forward_batch(self.network.eval(), select(self._held_out, slice(2000)))
        self.network.train()
        return self.losses(batch)["policy"].item()
