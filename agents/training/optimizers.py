"""The optimisers. Muon (Jordan et al. 2024) takes the convolutions, and leaves the rest to AdamW.

torch.optim.Muon orthogonalises in bfloat16, which most CPUs emulate slowly, and whose rounding
would let tied weights drift apart.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from agents.training.config import OptimizerSettings

_MOMENTUM = 0.95


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Five Newton-Schulz steps on a batch of matrices."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalise(matrices.mT).mT
    result = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    for _ in range(5):
        gram = result @ result.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=-4.7750, alpha=2.0315)
        result = torch.baddbmm(result, polynomial, result, beta=3.4445)
    return result


class Muon(torch.optim.AdamW):
    """One learning rate serves both rules, since Muon's steps are scaled to AdamW's usual size."""

    def __init__(
        self, parameters: Any, matrices: Iterable[Tensor], lr: float, weight_decay: float = 0.0
    ) -> None:
        super().__init__(parameters, lr, betas=(0.9, 0.99), weight_decay=weight_decay, fused=True)
        self._matrices = set(matrices)

    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            by_shape: dict[torch.Size, list[nn.Parameter]] = {}
            for weight in group["params"]:
                state = self.state.get(weight)  # a resumed run keeps the rule that it began with
                is_matrix = "momentum" in state if state else weight in self._matrices
                if is_matrix and weight.grad is not None:
                    by_shape.setdefault(weight.shape, []).append(weight)
            for weights in by_shape.values():
                self._step_matrices(weights, group["lr"], group["weight_decay"])
        return super().step(closure)

    @torch.no_grad()
    def _step_matrices(
        self, weights: list[nn.Parameter], rate: float | Tensor, decay: float
    ) -> None:
        for weight in weights:
            # torch expects a step count in the state of every AdamW parameter.
            if not self.state.get(weight):
                self.state[weight] = {"step": torch.zeros(()), "momentum": torch.zeros_like(weight)}
        momenta = [self.state[weight]["momentum"] for weight in weights]
        gradients: list[Any] = [weight.grad for weight in weights]
        for weight in weights:
            weight.grad = None  # so that AdamW passes over it
        torch._foreach_lerp_(momenta, gradients, 1 - _MOMENTUM)
        directions = torch.stack(gradients).lerp(torch.stack(momenta), _MOMENTUM)
        updates = _orthogonalise(directions.flatten(2))
        size = rate * 0.2 * max(updates.shape[1:]) ** 0.5
        kept: Any = 1 - rate * decay
        torch._foreach_mul_([*weights], kept)
        torch._foreach_sub_(
            [*weights], (size * updates).reshape(directions.shape).contiguous().unbind()
        )


def make_optimizer(
    parameters: Any, matrices: Iterable[Tensor], settings: OptimizerSettings
) -> torch.optim.Optimizer:
    rate = settings.learning_rate
    if settings.optimizer == "rmsprop":
        return torch.optim.RMSprop(parameters, rate, alpha=0.99, eps=1e-5)
    if settings.optimizer == "muon":
        return Muon(parameters, matrices, rate, settings.weight_decay)
    moments = settings.adam_betas, settings.adam_epsilon
    return torch.optim.AdamW(parameters, rate, *moments, settings.weight_decay, fused=True)


def load_optimizer(optimizer: torch.optim.Optimizer, state: dict[str, Any]) -> None:
    """Only what it has learnt is loaded. How it runs follows the device that it is on now."""
    optimizer.load_state_dict(state | {"param_groups": optimizer.state_dict()["param_groups"]})
