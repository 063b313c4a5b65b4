"""The losses of Expert Iteration, and of the forecast network's later phases."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.actions import STEP_COST, successors
from agents.algorithms.expert_iteration.config import ExitConfig
from agents.networks.base import Heads
from agents.networks.forecast import ForecastNetwork
from agents.training.losses import log_policy_over, mean_where
from agents.training.memory import Samples
from sokoban_env.kernels.jit import Array

_DISTANCE_WEIGHT = 0.01


def search_losses(heads: Heads, batch: Samples, config: ExitConfig) -> dict[str, Tensor]:
    names = ("actions", "policy", "distances", "search_values")
    actions, target, distances, searched = (
        torch.from_numpy(batch[name]).to(heads.value.device) for name in names
    )
    won = distances > 0
    outcome = torch.where(won, 1 - STEP_COST * distances, 0).clamp(min=0)
    unmasked = None if config.network.masks else batch["boards"]
    policy_errors = -(target * log_policy_over(heads, actions.long(), unmasked)).sum(1)
    return {
        "policy": mean_where(policy_errors, torch.where(won, 1.0, config.unsolved_policy_weight)),
        "value": cross_entropy(heads.value, torch.lerp(outcome, searched, config.bootstrap)),
        "distance": _DISTANCE_WEIGHT * mean_where((heads.distance - distances).abs(), won),
    }


def unroll_variations(batch: Samples, pushes: bool) -> tuple[Array, Array]:
    """The boards along each stored variation, the state itself first, and how many there are."""
    boards = [batch["boards"]]
    for actions in batch["variation"].T:
        children = successors(boards[-1], pushes, prune=False)
        rows, slots = np.nonzero((children.actions == actions[:, None]) & (actions[:, None] >= 0))
        boards.append(boards[-1].copy())
        boards[-1][rows] = children.boards[rows, slots]
    return np.stack(boards, 1), 1 + (batch["variation"] >= 0).sum(1)


def forecast_losses(
    network: ForecastNetwork, batch: Samples, config: ExitConfig, phase: int
) -> dict[str, Tensor]:
    """Phase 0 trains the basic heads, 1 the calibrated ones, and 2 their imitation."""
    first_boards = batch["boards"][:, None], np.ones(len(batch["boards"]), np.int64)
    lines = unroll_variations(batch, network.layers.config.pushes) if phase else first_boards
    heads, extra = network.phase_heads(phase, *lines)
    return search_losses(heads, batch, config) | extra
