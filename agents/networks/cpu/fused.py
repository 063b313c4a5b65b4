"""A stack of residual blocks as one step of autograd and one kernel each way, for the CPU.

It computes what `Block.forward` does. Between convolutions this small, torch's own passes and
bookkeeping would take longer than the arithmetic. A group of boards goes through all the blocks
before the next begins, and so stays in the core's cache.
"""

from collections.abc import Sequence
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks.cpu.floor_conv import TAPS, Edges, Tiling, correlate, propagate, tiling
from agents.networks.cpu.fourier_conv import Spectra, convolve, spectra_for
from agents.networks.cpu.rows import (
    add_where_positive,
    array_of,
    empty,
    pair_channels,
    rectify,
    spread,
    total,
)
from agents.networks.cpu.steps import Step
from agents.networks.cpu.tiles import HAS_BFLOAT16, LANES
from agents.networks.fourier import FourierConv, factors
from sokoban_env.compiler.jit import Array, inline, inner, kernel
from sokoban_env.rules import copy_into, fill


class Packed(NamedTuple):
    """The blocks' weights, in the order that the kernels read them."""

    convolutions: Tensor  # (blocks, 2, ...) what the gradient is taken of
    biases: Tensor  # (blocks, 2, channels); a pooling layer's bias is part of the first
    pools: Tensor  # (blocks, inputs, outputs)
    pooled: Array  # (blocks,) booleans
    in_pairs: bool  # whether the convolutions multiply in bfloat16
    spectra: Spectra | None  # if they multiply in the Fourier basis
    forwards: Array  # the convolutions as they are multiplied
    turned: list[Array]  # those and the pools for the way back, once that has needed them


def _as_factor(weights: Tensor, in_pairs: bool) -> Array:
    if in_pairs:
        halves = weights.detach().bfloat16().chunk(2, -2)
        weights = torch.stack(halves, -1).view(torch.float32)[..., 0]
    return array_of(weights)


def _as_fourier_factor(weights: Tensor, in_pairs: bool) -> Array:
    """In pairs, each row of a matrix goes with the next."""
    if in_pairs:
        width = isqrt(weights.shape[2] // 40)
        halves = zip(weights.detach().bfloat16().chunk(2, 2), (width, 2 * width), strict=True)
        mixed = [each.unflatten(2, (-1, 2, columns)).mT.flatten(2) for each, columns in halves]
        weights = torch.cat(mixed, 2).view(torch.float32)
    return array_of(weights)


def pack(blocks: Sequence[Any], bfloat16: bool) -> Packed:
    width = len(blocks[0].first.bias)
    layers = [layer for block in blocks for layer in (block.first, block.second)]
    pooled = np.array([block.pool is not None for block in blocks])
    biases = [layer.bias for layer in layers]
    pools = [biases[0].new_zeros(width, width)] * len(blocks)
    for at, block in enumerate(blocks):
        if block.pool is not None:
            biases[2 * at], pools[at] = biases[2 * at] + block.pool.bias, block.pool.weight.T
    rest = torch.stack(biases).view(-1, 2, width), torch.stack(pools), pooled
    if isinstance(layers[0], FourierConv):
        forwards, backwards = factors(layers).unflatten(1, (-1, 2))
        in_pairs = bfloat16 and HAS_BFLOAT16 and width % 64 == 0
        spectra = spectra_for(width, in_pairs)
        return Packed(
            backwards, *rest, in_pairs, spectra, _as_fourier_factor(forwards, in_pairs), []
        )
    weights = torch.stack([layer.weight.T for layer in layers]).view(-1, 2, TAPS, width, width)
    in_pairs = bfloat16 and HAS_BFLOAT16 and width >= 2 * LANES
    return Packed(weights, *rest, in_pairs, None, _as_factor(weights, in_pairs), [])


@inline
def _add_scaled(out: Array, values: Array, factor: np.float32) -> None:
    for index in range(len(out)):
        out[index] += factor * values[index]


class _Work(NamedTuple):
    tiles: Tiling
    pairs: Array  # (rows, channels / 2)


def _work(state: Array, packed: Packed) -> tuple[_Work | None, Spectra | None]:
    """One of the two is None, so that numba compiles only the other's convolution."""
    if packed.spectra:
        return None, packed.spectra
    rows, width = state.shape
    pairs = empty(rows if packed.in_pairs else 1, width // 2)
    pairs[0] = 0
    return _Work(tiling(width, width, packed.in_pairs), pairs), None


@inner
def _convolve(
    edges: Edges,
    place: tuple[int, int, int],
    operands: tuple[Array, Array, Array],
    kept: Array,
    sums: Array,
    work: _Work | None,
    spectra: Spectra | None,
) -> None:
    """On the way back, `kept` is the layer's input, and `sums` gets its weights' gradient."""
    (group, top, end), (inputs, weights, out) = place, operands
    if spectra is not None:
        convolve(edges.taps[top:end], inputs, weights, out[top:end], kept[top:end], sums, spectra)
    if work is not None:
        spans = edges.spans[group : group + 1]
        if len(kept):
            correlate(edges, spans, kept, inputs, sums, work.tiles)
            edges = Edges(edges.targets, edges.sources, edges.spans, edges.boards, edges.taps)
        if work.tiles.in_pairs:
            pair_channels(inputs[top:end], work.pairs[top:end])
        factor = work.pairs if work.tiles.in_pairs else inputs
        propagate(edges, spans, factor, weights, out, work.tiles)


@kernel
def _forward(
    edges: Edges,
    bounds: Array,
    weights: tuple[Array, Array, Array, Array],
    state: Array,
    kept: Array,
    means: Array,
    vector: Array,
    work: _Work | None,
    spectra: Spectra | None,
) -> None:
    """`kept` gets each block's two inputs, or with one entry just the last block's."""
    convolutions, biases, pools, pooled = weights
    for group in range(len(edges.spans)):
        first, last = edges.boards[group], edges.boards[group + 1]
        top, end = bounds[first], bounds[last]
        place, none = (group, top, end), state[:0]
        for block in range(len(pooled)):
            one, two = convolutions[block, 0], convolutions[block, 1]
            active, hidden = kept[block % len(kept), 0], kept[block % len(kept), 1]
            fill(active[0], 0)
            fill(hidden[0], 0)
            rectify(state[top:end], active[top:end])
            for board in range(first, last):
                low, high, mean = bounds[board], bounds[board + 1], means[block, board]
                copy_into(vector, biases[block, 0])
                if pooled[block]:
                    total(active[low:high], np.float32(1 / (high - low)), mean)
                    for channel in range(len(mean)):
                        _add_scaled(vector, pools[block, channel], mean[channel])
                spread(hidden[low:high], vector, False)
            _convolve(edges, place, (active, one, hidden), none, one, work, spectra)
            rectify(hidden[top:end], hidden[top:end])
            spread(state[top:end], biases[block, 1], True)
            _convolve(edges, place, (hidden, two, state), none, two, work, spectra)


@kernel
def _backward(
    edges: Edges,
    bounds: Array,
    weights: tuple[Array, Array, Array],
    of_state: Array,
    kept: Array,
    means: Array,
    results: tuple[Array, Array, Array],
    scratch: tuple[Array, Array, Array, Array, Array],
    work: _Work | None,
    spectra: Spectra | None,
) -> None:
    turned, turned_pools, pooled = weights
    of_convolutions, of_biases, of_pools = results
    raw, of_hidden, of_active, vector, of_mean = scratch
    one = np.float32(1)
    for group in range(len(edges.spans)):
        first, last = edges.boards[group], edges.boards[group + 1]
        top, end = bounds[first], bounds[last]
        place = group, top, end
        for block in range(len(pooled) - 1, -1, -1):
            active, hidden, of_weights = kept[block, 0], kept[block, 1], of_convolutions[block]
            total(of_state[top:end], one, vector)
            _add_scaled(of_biases[block, 1], vector, one)
            fill(of_mean, 0)
            spread(raw[top:end], of_mean, False)
            spread(of_hidden[top:end], of_mean, False)
            operands = of_state, turned[block, 1], raw
            _convolve(edges, place, operands, hidden, of_weights[1], work, spectra)
            add_where_positive(of_hidden[top:end], raw[top:end], hidden[top:end])
            for board in range(first, last):
                low, high, mean = bounds[board], bounds[board + 1], means[block, board]
                total(of_hidden[low:high], one, vector)
                _add_scaled(of_biases[block, 0], vector, one)
                fill(of_mean, 0)
                for channel in range(len(mean) if pooled[block] else 0):
                    _add_scaled(of_pools[block, channel], vector, mean[channel])
                    share = vector[channel] / np.float32(high - low)
                    _add_scaled(of_mean, turned_pools[block, channel], share)
                spread(of_active[low:high], of_mean, False)
            operands = of_hidden, turned[block, 0], of_active
            _convolve(edges, place, operands, active, of_weights[0], work, spectra)
            add_where_positive(of_state[top:end], of_active[top:end], active[top:end])


class _Blocks(Step):
    @staticmethod
    def forward(
        context: Any, start: Tensor, edges: Edges, bounds: Array, packed: Packed, *tensors: Tensor
    ) -> Tensor:
        result = start.detach().clone(memory_format=torch.contiguous_format)
        state, blocks, width = result.numpy(), len(packed.pooled), start.shape[1]
        state[0] = 0
        kept = empty(blocks if any(context.needs_input_grad) else 1, 2, *state.shape)
        means = np.empty((blocks, len(bounds), width), np.float32)
        weights: Any = (packed.forwards, *map(array_of, tensors[1:]), packed.pooled)
        _forward(edges, bounds, weights, state, kept, means, means[0, -1], *_work(state, packed))
        context.kept = edges, bounds, packed, kept, means
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        edges, bounds, packed, kept, means = context.kept
        if not packed.turned:
            if packed.spectra:
                packed.turned.append(_as_fourier_factor(packed.convolutions, packed.in_pairs))
            else:
                packed.turned.append(_as_factor(packed.convolutions.mT, packed.in_pairs))
            packed.turned.append(array_of(packed.pools.mT))
        results: Any = tuple(np.zeros(each.shape, np.float32) for each in packed[:3])
        of_start = gradient.clone(memory_format=torch.contiguous_format)
        of_state, rows = of_start.numpy(), empty(3, *gradient.shape)
        of_state[0] = rows[:, 0] = 0
        scratch: Any = (*rows, *np.empty((2, rows.shape[2]), np.float32))
        weights: Any = (*packed.turned, packed.pooled)
        _backward(
            edges,
            bounds,
            weights,
            of_state,
            kept,
            means,
            results,
            scratch,
            *_work(of_state, packed),
        )
        return of_start, None, None, None, *map(torch.from_numpy, results)


def run_blocks(state: Tensor, edges: Edges, bounds: Array, packed: Packed) -> Tensor:
    result: Tensor = _Blocks.run(state, edges, bounds, packed, *packed[:3])
    return result
