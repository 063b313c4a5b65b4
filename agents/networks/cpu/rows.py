"""Passes over (rows, channels) arrays. Channels come in sixteens."""

from math import prod
from typing import Any, cast

import numpy as np
from torch import Tensor

from agents.networks.cpu.steps import Step
from agents.networks.cpu.tiles import LANES, add_vector, copy_vector, pair_vectors, rectify_vector
from sokoban_env.compiler.jit import Array, inner, kernel
from sokoban_env.rules import fill

_ZERO, _ONE, _QUARTER, _SLOPE = np.array([0, 1, 0.25, 0.75], np.float32)


def array_of(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().numpy())


def empty(*shape: int) -> Array:
    """Aligned to a vector. Unlike torch, numpy asks for huge pages, and so faults less."""
    values = np.empty(prod(shape) + LANES, np.float32)
    first = -values.ctypes.data // values.itemsize % LANES
    return values[first : first - LANES].reshape(shape)


@inner
def rectify(values: Array, out: Array) -> None:
    for first in range(0, values.size, LANES):
        rectify_vector(out, first, values, first)


@inner
def add_where_positive(out: Array, values: Array, gate: Array) -> None:
    target, source, gates = out.flat, values.flat, gate.flat
    for index in range(values.size):
        target[index] += source[index] if gates[index] > 0 else _ZERO


@inner
def total(rows: Array, factor: np.float32, result: Array) -> None:
    """The sum of the rows, times a factor."""
    width = rows.shape[1]
    fill(result, 0)
    for row in range(len(rows)):
        for first in range(0, width, LANES):
            add_vector(result, first, rows, row * width + first)
    for channel in range(width):
        result[channel] *= factor


@inner
def spread(rows: Array, values: Array, adds: bool) -> None:
    """Give every row the values, in place of its own or added to them."""
    width = rows.shape[1]
    for row in range(len(rows)):
        for first in range(0, width, LANES):
            if adds:
                add_vector(rows, row * width + first, values, first)
            else:
                copy_vector(rows, row * width + first, values, first)


@inner
def pair_channels(rows: Array, out: Array) -> None:
    """Pair the first half of each row with the second, which must fill a vector at least."""
    width, half = rows.shape[1], out.shape[1]
    for row in range(len(rows)):
        for first in range(0, half, LANES):
            at = min(first, half - LANES)
            pair_vectors(out, row * half + at, rows, row * width + at, row * width + half + at)


@kernel
def _squash(values: Array, out: Array, slopes: Array) -> None:
    source, target, derivative = values.flat, out.flat, slopes.flat
    for index in range(values.size):
        shrink = _ONE / np.sqrt(_ONE + _QUARTER * source[index] * source[index])
        target[index] = _SLOPE * source[index] * shrink
        derivative[index] = _SLOPE * shrink * shrink * shrink


class Squash(Step):
    @staticmethod
    def forward(context: Any, values: Tensor) -> Tensor:
        out, context.slopes = values.new_empty(values.shape), values.new_empty(values.shape)
        _squash(array_of(values), out.numpy(), context.slopes.numpy())
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        return cast(Tensor, gradient * context.slopes)
