"""Imitation for a recurrent network: whole episodes, in which it more and more leads the way."""

from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.actions import STEP_COST
from agents.algorithms.imitation.config import ImitationConfig
from agents.algorithms.imitation.losses import asymmetric_error
from agents.networks.base import Heads
from agents.networks.recurrent import START
from agents.training.losses import MASKED, mean_where
from agents.training.trainer import Means
from agents.training.unrolling import UnrollingTrainer
from sokoban_env.errors import SokobanError
from sokoban_env.exact import ExactTable, TableTooLarge
from sokoban_env.kernels.backward import DEAD, Table, look_up
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.rules import copy_into, move, survey


@kernel
def _label(table: Table, cells: Array, width: int, after: Array, distances: Array) -> None:
    """The distance after each of the four moves, and then the state's own."""
    player, distances[4] = survey(cells)[0], look_up(table, cells)
    for direction in range(4):
        copy_into(after, cells)
        move(after, width, player, direction)
        distances[direction] = look_up(table, after)


class EpisodeImitation(UnrollingTrainer):
    """Every state is labelled by the level's exact table of moves. A step is one such state."""

    def __init__(self, config: ImitationConfig, means: Means) -> None:
        if config.dataset or config.method != "imitation" or config.expert.kind != "exact":
            raise SokobanError(
                "a recurrent network learns from exact tables, with no dataset or method"
            )
        self.config, self._tables = config, dict[int, Table]()
        super().__init__(config, means, config.envs)
        self.network_config = replace(self.network_config, values="outcome")

    def _labels(self) -> Array:
        """(envs, 5), as `_label` gives them."""
        boards = self.episodes.boards
        for slot in np.flatnonzero(self.episodes.sources == START).tolist():
            try:
                exact = ExactTable(boards[slot], False, self.config.expert.memory_mb)
            except TableTooLarge as error:
                raise SokobanError(
                    f"{error}; raise expert.memory_mb, or use smaller levels"
                ) from None
            self._tables[slot] = exact.arrays
        labels, cells = np.zeros((len(boards), 5), np.int64), boards.reshape(len(boards), -1)
        scratch = cells[0].copy()
        for slot, table in self._tables.items():
            _label(table, cells[slot], boards.shape[2], scratch, labels[slot])
        return labels

    def _choose(self, logits: Array, labels: Array, own_share: float) -> Array:
        """The policy's likeliest optimal move; or now and then its own, unless that is fatal."""
        outcomes, envs = labels[:, :4], np.arange(len(labels))
        expert = np.where(outcomes == labels[:, 4:] - 1, logits, -np.inf).argmax(1)
        own = (logits + self.rng.gumbel(size=logits.shape)).argmax(1)
        may_lose = self.rng.random(len(own)) < self.config.expert.dead_share
        follows = (self.rng.random(len(own)) < own_share) & (
            (outcomes[envs, own] != DEAD) | may_lose
        )
        return np.where(follows, own, expert)

    def _losses(self, seen: list[Heads], labels: Array) -> dict[str, torch.Tensor]:
        config, heads = self.config, Heads(*(torch.cat(each) for each in zip(*seen, strict=True)))
        known = self.network.tensor(labels)
        outcomes, distances = known[:, :4], known[:, 4]
        alive, log_policy = distances > 0, heads.policy.log_softmax(1)
        mass_on_best = log_policy.masked_fill(outcomes != distances[:, None] - 1, MASKED).logsumexp(
            1
        )
        worth = torch.where(distances >= 0, 1 - STEP_COST * distances, 0).clamp(min=0)
        assert heads.survival is not None
        survival = cross_entropy(heads.survival, (outcomes >= 0).float(), reduction="none").mean(1)
        errors = asymmetric_error(heads.distance, distances, config.asymmetry)
        return {
            "policy": mean_where(-mass_on_best, alive),
            "fatal": config.fatal_weight
            * mean_where((log_policy.exp() * (outcomes == DEAD)).sum(1), alive),
            "survival": config.survival_weight * mean_where(survival, alive),
            "value": config.value_weight * cross_entropy(heads.value, worth),
            "distance": config.distance_weight * mean_where(errors, alive),
        }

    def unroll(self, progress: float) -> tuple[dict[str, torch.Tensor], int]:
        config, packed, seen, labels = self.config, self.network.blocks.packed(), [], []
        own_share = float(np.interp(progress, (0, 1), config.own_moves))
        for _ in range(config.rollout):
            labels.append(self._labels())
            seen.append(self.episodes.look(self.network, packed))
            actions = self._choose(seen[-1].policy.detach().cpu().numpy(), labels[-1], own_share)
            self.episodes.act(actions, cut=labels[-1][:, 4] <= 0)
        return self._losses(seen, np.concatenate(labels)), config.rollout
