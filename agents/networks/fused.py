"""A stack of residual blocks as one step of autograd, for the CPU.

It computes what `Block.forward` does. Between convolutions this small, torch's own passes and
bookkeeping would take as long as the arithmetic.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks import rows
from agents.networks.floor_conv import TAPS, Edges, add_convolution, add_weight_gradient
from agents.networks.rows import array_of, empty, spread, summed
from sokoban_env.kernels.jit import Array


class Packed(NamedTuple):
    """The blocks' weights, in the order that the kernels read them."""

    convolutions: Tensor  # (blocks, 2, TAPS, inputs, outputs)
    biases: Tensor  # (blocks, 2, channels); a pooling layer's bias is part of the first
    pools: Tensor  # (blocks, inputs, outputs)
    pooled: tuple[bool, ...]


def pack(blocks: Sequence[Any]) -> Packed:
    width = len(blocks[0].first.weight)
    layers = [layer for block in blocks for layer in (block.first, block.second)]
    pooled = tuple(block.pool is not None for block in blocks)
    biases = [layer.bias for layer in layers]
    pools = [torch.zeros(width, width)] * len(blocks)
    for at, block in enumerate(blocks):
        if block.pool is not None:
            biases[2 * at], pools[at] = biases[2 * at] + block.pool.bias, block.pool.weight.T
    weights = torch.stack([layer.weight.T for layer in layers]).view(-1, 2, TAPS, width, width)
    return Packed(weights, torch.stack(biases).view(-1, 2, width), torch.stack(pools), pooled)


def _product(left: Array, right: Array) -> Array:
    return (torch.from_numpy(left) @ torch.from_numpy(right)).numpy()  # numpy's would use threads


class _Blocks(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, start: Tensor, edges: Edges, bounds: Array, pooled: Any, *tensors: Tensor
    ) -> Tensor:
        convolutions, biases, pools = map(array_of, tensors)
        result = start.detach().clone(memory_format=torch.contiguous_format)
        state, areas, kept = result.numpy(), np.diff(bounds).astype(np.float32)[:, None], []
        everything = bounds[[0, -1]]
        state[0] = 0
        for block, is_pooled in enumerate(pooled):
            active, means = empty(*state.shape), None
            rows.rectify(state, active)
            if is_pooled:
                means = summed(active, bounds) / areas
                hidden = spread(_product(means, pools[block]) + biases[block, 0], bounds)
            else:
                hidden = spread(biases[block, :1], everything)
            add_convolution(edges, active, convolutions[block, 0], hidden)
            rows.rectify(hidden, hidden)
            rows.spread_into(state, biases[block, 1:], everything, True)
            add_convolution(edges, hidden, convolutions[block, 1], state)
            if any(context.needs_input_grad):
                kept.append((active, hidden, means))
        context.save_for_backward(*tensors)
        context.kept, context.graph = kept, (edges, bounds, areas, everything)
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        edges, bounds, areas, everything = context.graph
        backwards, tensors = Edges(edges.targets, edges.sources, edges.spans), context.saved_tensors
        turned, pools = array_of(tensors[0].mT), array_of(tensors[2])
        results = [torch.zeros(tensor.shape) for tensor in tensors]
        of_convolutions, of_biases, of_pools = (result.numpy() for result in results)
        of_start = gradient.clone(memory_format=torch.contiguous_format)
        of_state = of_start.numpy()
        of_state[0] = 0
        of_hidden, of_active = empty(*of_state.shape), empty(*of_state.shape)
        for block, (active, hidden, means) in reversed(list(enumerate(context.kept))):
            of_biases[block, 1] = summed(of_state, everything)
            add_weight_gradient(edges, hidden, of_state, of_convolutions[block, 1])
            of_hidden.fill(0)
            add_convolution(backwards, of_state, turned[block, 1], of_hidden)
            rows.keep_where_positive(of_hidden, hidden)
            by_board = summed(of_hidden, bounds)
            of_biases[block, 0] = by_board.sum(0)
            add_weight_gradient(edges, active, of_hidden, of_convolutions[block, 0])
            if means is None:
                of_active.fill(0)
            else:
                of_pools[block] = _product(means.T, by_board)
                of_means = _product(by_board, pools[block].T) / areas
                rows.spread_into(of_active, of_means, bounds, False)
            add_convolution(backwards, of_hidden, turned[block, 0], of_active)
            rows.add_where_positive(of_state, of_active, active)
        return of_start, None, None, None, *results


def run_blocks(state: Tensor, edges: Edges, bounds: Array, packed: Packed) -> Tensor:
    result: Tensor = _Blocks.apply(state, edges, bounds, packed.pooled, *packed[:3])
    return result
