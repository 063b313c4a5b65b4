"""A cross-shaped convolution over the floor cells alone: a gather and a matrix product."""

from typing import Any

import torch
from torch import Tensor

_CHUNK = 384  # rows whose gathered inputs still fit a core's cache
_OPPOSITE_TAPS = [2, 3, 0, 1, 4]


def _gather(values: Tensor, taps: Tensor) -> Tensor:
    return values.index_select(0, taps.flatten()).view(len(taps), -1)


def _convolve(inputs: Tensor, taps: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    inputs[0] = 0
    chunk = _CHUNK if inputs.is_cpu else len(inputs)
    if len(inputs) <= chunk:
        return torch.addmm(bias, _gather(inputs, taps), weight.T)
    outputs = inputs.new_empty(len(inputs), len(weight))
    for part, result in zip(taps.split(chunk), outputs.split(chunk), strict=True):
        torch.addmm(bias, _gather(inputs, part), weight.T, out=result)
    return outputs


class _FloorConvolution(torch.autograd.Function):
    """Neighbourhood is symmetric, so the backward pass is one more gather and needs no scatter."""

    @staticmethod
    def forward(context: Any, inputs: Tensor, taps: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        context.save_for_backward(inputs, taps, weight)
        return _convolve(inputs.data, taps, weight, bias)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, Tensor, Tensor]:
        inputs, taps, weight = context.saved_tensors
        outputs, channels = len(weight), inputs.shape[1]
        bias_gradient = gradient.sum(0)
        gradient = gradient.clone(memory_format=torch.contiguous_format)
        gradient[0] = 0
        mirrored = weight.view(outputs, 5, channels).transpose(0, 1)[_OPPOSITE_TAPS].flatten(0, 1)
        input_gradient, mirrored_gradient = torch.empty_like(inputs), torch.zeros_like(mirrored)
        chunk = _CHUNK if inputs.is_cpu else len(inputs)
        parts = zip(taps.split(chunk), inputs.split(chunk), input_gradient.split(chunk), strict=True)
        for part, source, result in parts:
            gathered = _gather(gradient, part)
            torch.mm(gathered, mirrored, out=result)
            mirrored_gradient.addmm_(gathered.T, source)
        by_tap = mirrored_gradient.view(5, outputs, channels)[_OPPOSITE_TAPS]
        return input_gradient, None, by_tap.transpose(0, 1).flatten(1), bias_gradient


def floor_conv(inputs: Tensor, taps: Tensor, layer: torch.nn.Linear) -> Tensor:
    """Apply a (5 * channels -> outputs) layer around each row. Zeroes the wall row of `inputs`."""
    if torch.is_grad_enabled():
        outputs: Tensor = _FloorConvolution.apply(inputs, taps, layer.weight, layer.bias)
        return outputs
    return _convolve(inputs, taps, layer.weight, layer.bias)
