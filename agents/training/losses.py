"""Parts of the losses of several trainers."""

import math

import torch
from torch import Tensor, nn

from agents.networks.equivariance import DIRECTED, join
from agents.networks.layers import Layers
from agents.training.batch import Batch
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.pushes import legal_pushes

MASKED = -1e4
_PLAN_START_LOGIT = -3.0  # since nothing leaves most cells


def mean_where(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum().clamp(min=1e-6)


def log_policy_over(batch: Batch, is_masked: bool) -> Tensor:
    """Log-probabilities of `batch.actions`, whose rows are padded with -1.

    If masked, they are taken among those actions. Otherwise they are taken among all that play
    without masks can choose: the four moves, or the legal pushes.
    """
    listed, is_padding, logits = batch.actions.clamp(min=0), batch.actions < 0, batch.logits
    if is_masked:
        return logits.gather(1, listed).masked_fill(is_padding, MASKED).log_softmax(1)
    if logits.shape[1] > 4:
        legal = torch.from_numpy(legal_pushes(batch.boards)).to(logits.device)
        logits = logits.masked_fill(~legal, MASKED)
    return logits.log_softmax(1).gather(1, listed).masked_fill(is_padding, MASKED)


def plan_layer(layers: Layers) -> nn.Module:
    """Reads a plan from each cell's features, as two logits for each direction."""
    layer = layers.cell_linear(layers.hidden, join(DIRECTED, DIRECTED), 0.1)
    nn.init.constant_(layer.bias, _PLAN_START_LOGIT)
    return layer


def stack_losses(losses: dict[str, Tensor]) -> Tensor:
    if not isinstance(losses, dict) or not losses:
        raise SokobanError(f"losses must return a dict of names and scalars, not {losses!r:.80}")
    for name, loss in losses.items():
        if not isinstance(loss, Tensor) or loss.numel() != 1:
            found = f"of the shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else f"{loss!r}"
            raise SokobanError(f"the loss {name!r} must be a scalar tensor, not {found:.80}")
    return torch.stack([loss.float().reshape(()) for loss in losses.values()])


def check_finite(losses: dict[str, float], gradient_norm: float) -> None:
    causes = {f"the loss {name!r}": value for name, value in losses.items()}
    for cause, value in (*causes.items(), (f"the gradient of {', '.join(losses)}", gradient_norm)):
        if not math.isfinite(value):
            raise SokobanError(f"{cause} is not finite; if training diverged, lower learning_rate")
