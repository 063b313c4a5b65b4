"""Muon (Jordan et al. 2024) for the convolutions, with AdamW for everything else.

torch.optim.Muon orthogonalises in bfloat16, which most CPUs emulate slowly, and whose rounding
would let tied weights drift apart.
"""

from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Five Newton-Schulz steps on a batch of wide matrices."""
    result = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    for _ in range(5):
        gram = result @ result.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=-4.7750, alpha=2.0315)
        result = torch.baddbmm(result, polynomial, result, beta=3.4445)
    return result


class Muon(torch.optim.AdamW):
    """One learning rate serves both rules, since Muon's steps are scaled to AdamW's usual size."""

    def __init__(self, parameters: Any, lr: float, weight_decay: float = 0.0) -> None:
        super().__init__(parameters, lr, betas=(0.9, 0.99), weight_decay=weight_decay, fused=True)

    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            convolutions: dict[torch.Size, list[nn.Parameter]] = {}
            for weight in group["params"]:
                is_convolution = weight.ndim == 2 and weight.shape[1] == 5 * weight.shape[0]
                if is_convolution and weight.grad is not None:
                    convolutions.setdefault(weight.shape, []).append(weight)
            for weights in convolutions.values():
                self._step_convolutions(weights, group["lr"], group["weight_decay"])
        return super().step(closure)

    @torch.no_grad()
    def _step_convolutions(self, weights: list[nn.Parameter], rate: float, decay: float) -> None:
        directions = []
        for weight in weights:
            assert weight.grad is not None
            # torch expects a step count in the state of every AdamW parameter.
            fresh = {"step": torch.zeros(()), "momentum": torch.zeros_like(weight)}
            momentum = self.state.setdefault(weight, fresh)["momentum"]
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            directions.append(weight.grad.lerp(momentum, _MOMENTUM))
            weight.grad = None  # so that AdamW passes over it
        size = rate * 0.2 * weights[0].shape[1] ** 0.5
        for weight, update in zip(weights, _orthogonalise(torch.stack(directions)), strict=True):
            weight.mul_(1 - rate * decay).sub_(update, alpha=size)
