"""Parts of the losses of several trainers."""

import torch
from torch import Tensor

from agents.networks.base import Heads
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.pushes import legal_pushes

MASKED = -1e4


def mean_where(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum().clamp(min=1e-6)


def log_policy_over(heads: Heads, actions: Tensor, boards: Array | None = None) -> Tensor:
    """Log-probabilities of each row's actions, which are padded with -1.

    They are taken among those actions; with `boards`, among all that unmasked play can choose
    there: the four moves, or the legal pushes.
    """
    listed, logits = actions.clamp(min=0), heads.policy
    if boards is None:
        return logits.gather(1, listed).masked_fill(actions < 0, MASKED).log_softmax(1)
    if logits.shape[1] > 4:
        legal = torch.from_numpy(legal_pushes(boards)).to(logits.device)
        logits = logits.masked_fill(~legal, MASKED)
    return logits.log_softmax(1).gather(1, listed).masked_fill(actions < 0, MASKED)
