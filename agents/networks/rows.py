"""Passes over (rows, channels) arrays, board by board. Row 0 stands for the walls and stays 0.

`bounds[b]` is the first row of board b. Channels come in eights.
"""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from agents.networks.tiles import add_eight, copy_eight, raise_eight
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.rules import fill

_ZERO, _ONE, _QUARTER, _SLOPE = np.array([0, 1, 0.25, 0.75], np.float32)


def array_of(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().numpy())


def empty(*shape: int) -> Array:
    return torch.empty(shape).numpy()  # torch aligns to cache lines


@kernel
def rectify(values: Array, out: Array) -> None:
    source, target = values.flat, out.flat
    for index in range(values.size):
        target[index] = max(source[index], _ZERO)


@kernel
def keep_where_positive(values: Array, gate: Array) -> None:
    target, gates = values.flat, gate.flat
    for index in range(values.size):
        target[index] = target[index] if gates[index] > 0 else _ZERO


@kernel
def add_where_positive(out: Array, values: Array, gate: Array) -> None:
    target, source, gates = out.flat, values.flat, gate.flat
    for index in range(values.size):
        target[index] += source[index] if gates[index] > 0 else _ZERO


@kernel
def _reduce(values: Array, bounds: Array, results: Array, is_peak: bool) -> None:
    width = values.shape[1]
    for board in range(len(results)):
        for row in range(bounds[board], bounds[board + 1]):
            for first in range(0, width, 8):
                at, start = board * width + first, row * width + first
                if row == bounds[board]:
                    copy_eight(results, at, values, start)
                elif is_peak:
                    raise_eight(results, at, values, start)
                else:
                    add_eight(results, at, values, start)


@kernel
def spread_into(out: Array, values: Array, bounds: Array, adds: bool) -> None:
    """Give every row its board's values, in place of its own or added to them."""
    width = values.shape[1]
    fill(out[0], 0)
    for board in range(len(values)):
        for row in range(bounds[board], bounds[board + 1]):
            for first in range(0, width, 8):
                if adds:
                    add_eight(out, row * width + first, values, board * width + first)
                else:
                    copy_eight(out, row * width + first, values, board * width + first)


def summed(values: Array, bounds: Array) -> Array:
    sums = np.empty((len(bounds) - 1, values.shape[1]), np.float32)
    _reduce(values, bounds, sums, False)
    return sums


def spread(values: Array, bounds: Array) -> Array:
    out = empty(int(bounds[-1]), values.shape[1])
    spread_into(out, values, bounds, False)
    return out


class Total(torch.autograd.Function):
    """The sum of each board's rows."""

    @staticmethod
    def forward(context: Any, values: Tensor, bounds: Array) -> Tensor:
        context.bounds = bounds
        return torch.from_numpy(summed(array_of(values), bounds))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return torch.from_numpy(spread(array_of(gradient), context.bounds)), None


def peaks_by_row(values: Tensor, bounds: Array) -> tuple[Tensor, Tensor]:
    """Each board's maximum, and the same for each of its rows. No gradient flows through them."""
    peaks = empty(len(bounds) - 1, values.shape[1])
    _reduce(array_of(values), bounds, peaks, True)
    return torch.from_numpy(peaks), torch.from_numpy(spread(peaks, bounds))


@kernel
def _squash(values: Array, out: Array, slopes: Array) -> None:
    source, target, derivative = values.flat, out.flat, slopes.flat
    for index in range(values.size):
        shrink = _ONE / np.sqrt(_ONE + _QUARTER * source[index] * source[index])
        target[index] = _SLOPE * source[index] * shrink
        derivative[index] = _SLOPE * shrink * shrink * shrink


class _Squash(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: Tensor) -> Tensor:
        out, context.slopes = torch.empty(values.shape), torch.empty(values.shape)
        _squash(array_of(values), out.numpy(), context.slopes.numpy())
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        return cast(Tensor, gradient * context.slopes)


def squash(values: Tensor) -> Tensor:
    """Much like 1.5 tanh(x / 2), at a tenth of the cost."""
    if values.is_cpu:
        return cast(Tensor, _Squash.apply(values))
    return 0.75 * values * (1 + 0.25 * values.square()).rsqrt()
