"""Parts of the losses of several trainers."""

from torch import Tensor

from agents.networks.base import Heads

MASKED = -1e4


def mean_where(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum().clamp(min=1e-6)


def log_policy_over(heads: Heads, actions: Tensor) -> Tensor:
    """Log-probabilities among each row's actions, which are padded with -1."""
    return (
        heads.policy.gather(1, actions.clamp(min=0)).masked_fill(actions < 0, MASKED).log_softmax(1)
    )
