"""A cross-shaped convolution over the floor cells alone.

Each of the five taps (above, right, below, left, centre) is a list of edges from a neighbour's row
to a cell's row. Edges come in groups of a few whole boards, which fit a core's cache.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks.rows import array_of, empty
from agents.networks.tiles import LANES, TILE_ROWS, add_tile, tile_columns
from sokoban_env.kernels.jit import Array, kernel

TAPS = 5
TERMS = 96  # edges summed at a time into a weight gradient
_GROUP_ROWS = 160


class Edges(NamedTuple):
    sources: Array  # rows; each list is padded to whole tiles with row 0
    targets: Array
    spans: Array  # (groups, TAPS, 2) where each list starts, and where it ends before padding
    boards: Array  # (groups + 1,) the first board of each group


@kernel
def _list_edges(taps: Array, owners: Array, edges: Edges) -> int:
    first, group, count = 1, 0, 0
    while first < len(taps):
        last = min(first + _GROUP_ROWS, len(taps))
        while last < len(taps) and owners[last] == owners[last - 1]:
            last += 1
        for tap in range(TAPS):
            edges.spans[group, tap, 0] = count
            for row in range(first, last):
                if taps[row, tap]:
                    edges.sources[count], edges.targets[count] = taps[row, tap], row
                    count += 1
            edges.spans[group, tap, 1] = count
            count += -count % TILE_ROWS
        first, group = last, group + 1
        edges.boards[group] = owners[last - 1] + 1
    return group


def find_edges(taps: Array, owners: Array) -> Edges:
    groups = len(taps) // _GROUP_ROWS + 1
    sources, targets = np.zeros((2, TAPS * (len(taps) + groups * TILE_ROWS)), np.int64)
    spans, boards = np.zeros((groups, TAPS, 2), np.int64), np.zeros(groups + 1, np.int64)
    groups = _list_edges(taps, owners, Edges(sources, targets, spans, boards))
    return Edges(sources, targets, spans[:groups], boards)


@kernel
def propagate(
    edges: Edges,
    first_group: int,
    end_group: int,
    inputs: Array,
    weights: Array,
    outputs: Array,
    columns: tuple[int, ...],
    work: Array,
) -> None:
    """outputs[target] += inputs[source] @ weights[tap]"""
    depth, width = weights.shape[1:]
    out_rows, in_rows, in_terms, weight_terms = work[0], work[1], work[2, :depth], work[3]
    for term in range(depth):
        in_terms[term], weight_terms[term] = term, term * width
    for spans in edges.spans[first_group:end_group]:
        for tap in range(TAPS):
            for first in range(spans[tap, 0], spans[tap, 1], TILE_ROWS):
                for row in range(TILE_ROWS):
                    out_rows[row] = edges.targets[first + row] * width
                    in_rows[row] = edges.sources[first + row] * depth
                for column in range(0, width, LANES * len(columns)):
                    out, matrix = outputs[0, column:], weights[tap, 0, column:]
                    add_tile(
                        out, out_rows, inputs, in_rows, in_terms, matrix, weight_terms, columns
                    )


@kernel
def correlate(
    edges: Edges,
    first_group: int,
    end_group: int,
    inputs: Array,
    gradients: Array,
    totals: Array,
    columns: tuple[int, ...],
    work: Array,
) -> None:
    """totals[tap] += outer(inputs[source], gradients[target])"""
    depth, width = totals.shape[1:]
    out_rows, in_rows, gradient_terms = work[0], work[1], work[3]
    for spans in edges.spans[first_group:end_group]:
        for tap in range(TAPS):
            for first in range(spans[tap, 0], spans[tap, 1], work.shape[1]):
                in_terms = work[2, : min(work.shape[1], spans[tap, 1] - first)]
                for term in range(len(in_terms)):
                    in_terms[term] = edges.sources[first + term] * depth
                    gradient_terms[term] = edges.targets[first + term] * width
                for channel in range(0, depth, TILE_ROWS):
                    for row in range(TILE_ROWS):
                        out_rows[row], in_rows[row] = (channel + row) * width, channel + row
                    for column in range(0, width, LANES * len(columns)):
                        out, right = totals[tap, 0, column:], gradients[0, column:]
                        add_tile(
                            out, out_rows, inputs, in_rows, in_terms, right, gradient_terms, columns
                        )


def _apply(edges: Edges, inputs: Array, weights: Array, start: Array | float) -> Tensor:
    """`weights` is (TAPS, inputs, outputs)."""
    depth, width = weights.shape[1:]
    outputs, work = empty(len(inputs), width), np.empty((4, depth), np.int64)
    outputs[:] = start
    propagate(edges, 0, len(edges.spans), inputs, weights, outputs, tile_columns(width), work)
    outputs[0] = 0
    return torch.from_numpy(outputs)


def _forward(edges: Edges, inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    weights = weight.detach().T.contiguous().numpy().reshape(TAPS, -1, len(weight))
    return _apply(edges, array_of(inputs), weights, array_of(bias))


class _FloorConvolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, edges: Edges, inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        context.edges = edges
        context.save_for_backward(inputs, weight)
        return _forward(edges, inputs, weight, bias)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor | None, Tensor, Tensor]:
        edges, (inputs, weight) = context.edges, context.saved_tensors
        gradients, width = array_of(gradient), len(weight)
        totals = torch.zeros(TAPS, inputs.shape[1], width)
        tiling = tile_columns(width), np.empty((4, TERMS), np.int64)
        correlate(edges, 0, len(edges.spans), array_of(inputs), gradients, totals.numpy(), *tiling)
        weight_gradient = totals.view(-1, width).T.contiguous()
        input_gradient = None
        if context.needs_input_grad[1]:
            backwards = edges._replace(sources=edges.targets, targets=edges.sources)
            weights = weight.detach().view(width, TAPS, -1).transpose(0, 1).contiguous().numpy()
            input_gradient = _apply(backwards, gradients, weights, 0.0)
        return None, input_gradient, weight_gradient, gradient[1:].sum(0)


def gather_conv(inputs: Tensor, taps: Tensor, layer: torch.nn.Linear) -> Tensor:
    """The same convolution in plain torch, for other devices."""
    is_floor = taps != 0
    return layer((inputs[taps] * is_floor[:, :, None]).flatten(1)) * is_floor[:, -1:]


def floor_conv(inputs: Tensor, edges: Edges, layer: torch.nn.Linear) -> Tensor:
    """Apply a (TAPS * channels -> outputs) layer around each row. Its outputs come in sixteens."""
    if torch.is_grad_enabled():
        outputs: Tensor = _FloorConvolution.apply(edges, inputs, layer.weight, layer.bias)
        return outputs
    return _forward(edges, inputs, layer.weight, layer.bias)
