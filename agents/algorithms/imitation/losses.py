"""The imitation losses."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from agents.actions import STEP_COST
from agents.algorithms.imitation.experts import UNKNOWN
from agents.networks.base import Heads
from agents.training.losses import MASKED, log_policy_over, mean_where
from agents.training.memory import Samples


def asymmetric_error(estimate: Tensor, target: Tensor, asymmetry: float) -> Tensor:
    """Schmidt's equation 12: too high costs 1 + k an action, too low 1 - k."""
    return (estimate - target).abs() + asymmetry * (estimate - target)


def imitation_losses(
    heads: Heads, batch: Samples, asymmetry: float, balance: bool
) -> dict[str, Tensor]:
    actions, outcomes, distances = (
        torch.from_numpy(batch[name].astype(np.int64)).to(heads.value.device)
        for name in ("actions", "outcomes", "distances")
    )
    alive, listed = distances > 0, actions >= 0
    best = listed & (outcomes == distances[:, None] - 1)
    log_policy = log_policy_over(heads, actions, batch["boards"])
    mass_on_best = log_policy.masked_fill(~best, MASKED).logsumexp(1)
    weights = alive.float()
    if balance:  # every distance in the batch counts alike
        weights = weights / torch.bincount(distances + 1)[distances + 1]
    outcome = torch.where(distances >= 0, 1 - STEP_COST * distances, 0).clamp(min=0)
    losses = {
        "policy": mean_where(-mass_on_best, alive & best.any(1)),
        "value": cross_entropy(heads.value, outcome),
        "distance": mean_where(asymmetric_error(heads.distance, distances, asymmetry), weights),
    }
    if heads.survival is not None:
        logits = heads.survival.gather(1, actions.clamp(min=0))
        errors = cross_entropy(logits, (outcomes >= 0).float(), reduction="none")
        losses["survival"] = mean_where(errors, listed & (outcomes != UNKNOWN))
    return losses
