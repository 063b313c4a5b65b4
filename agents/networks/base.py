"""The one interface of every network: boards in; policy, value and distance out."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from sokoban_env.kernels.jit import Array

_ADVANTAGE_SCALE = 0.2  # advantages are far smaller than logits


class Heads(NamedTuple):
    policy: Tensor  # (n, actions) logits, before any mask
    value: Tensor  # (n,) the logit of the outcome: 0 if dead, else 1 - 0.01 a step
    distance: Tensor  # (n,) actions left to the goal
    survival: Tensor | None = None  # (n, actions) logits that the level stays solvable

    def q_values(self, dueling: bool) -> Tensor:
        """A Q-network's reading: the value plus each action's advantage, or just the scores."""
        if not dueling:
            return self.policy
        return self.value[:, None] + _ADVANTAGE_SCALE * (
            self.policy - self.policy.mean(1, keepdim=True)
        )


class Network(nn.Module):
    """Takes (n, height, width) boards as a numpy array."""

    value_layer: nn.Linear  # the last layer of the value head

    def forward(self, boards: Array) -> Heads:
        raise NotImplementedError

    def recall(
        self, boards: Array, memories: list[Array | None]
    ) -> tuple[Heads, list[Array | None]]:
        """One step of play. Only a recurrent network has anything to carry to the next."""
        return self(boards), memories

    def prepare_for_inference(self) -> None:
        """Fold batch norms into the layers before them. The network can no longer be trained."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array).to(self.device)
