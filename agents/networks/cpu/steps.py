"""The base of the steps of autograd that our kernels compute."""

from typing import Any

import torch


class _NoBackward:
    needs_input_grad = ()

    def save_for_backward(self, *_: torch.Tensor) -> None:
        pass


class Step(torch.autograd.Function):
    @classmethod
    def run(cls, *arguments: Any) -> Any:
        """`apply`, without its bookkeeping if no gradient is wanted: a search has small batches."""
        if torch.is_grad_enabled():
            return cls.apply(*arguments)
        return cls.forward(_NoBackward(), *arguments)
