"""A cross-shaped convolution over the floor cells alone.

Each of the five taps (above, right, below, left, centre) is a list of edges from a neighbour's row
to a cell's row. Edges come in groups of a few whole boards, which fit a core's cache.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks.cpu.rows import array_of, empty
from agents.networks.cpu.steps import Step
from agents.networks.cpu.tiles import (
    LANES,
    TILE_ROWS,
    add_tile,
    add_tile_of_pairs,
    pair_vectors,
    tile_columns,
)
from sokoban_env.compiler.jit import Array, inline, kernel, light

TAPS = 5
_TERMS = 96  # edges, or pairs of them, summed at a time into a weight gradient
_GROUP_ROWS = 160


class Edges(NamedTuple):
    sources: Array  # rows; each list is padded to whole tiles with row 0
    targets: Array
    spans: Array  # (groups, TAPS, 2) where each list starts, and where it ends before padding
    boards: Array  # (groups + 1,) the first board of each group
    taps: Array  # (rows, TAPS) each row's neighbours


@light
def _list_edges(owners: Array, edges: Edges) -> int:
    first, group, count, taps = 1, 0, 0, edges.taps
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
    groups = _list_edges(owners, Edges(sources, targets, spans, boards, taps))
    return Edges(sources, targets, spans[:groups], boards, taps)


class Tiling(NamedTuple):
    """How products of one width are cut into tiles, and their working memory."""

    columns: tuple[int, ...]
    indices: Array  # (4, terms): rows of the result and of the left factor; terms of both factors
    in_pairs: bool  # whether the factors are pairs of bfloat16
    edge_pairs: Array  # (2, _TERMS, width)


def tiling(depth: int, width: int, in_pairs: bool = False) -> Tiling:
    indices = np.empty((4, max(depth, _TERMS)), np.int64)
    return Tiling(tile_columns(width), indices, in_pairs, empty(2, _TERMS * in_pairs, width))


@inline
def _add_tile_row(out: Array, left: Array, right: Array, terms: int, tiles: Tiling) -> None:
    out_rows, rows, right_terms = tiles.indices[0], tiles.indices[1], tiles.indices[3]
    left_terms, columns = tiles.indices[2, :terms], tiles.columns
    for column in range(0, out.shape[1], LANES * len(columns)):
        result, factor = out[0, column:], right[0, column:]
        if tiles.in_pairs:
            add_tile_of_pairs(
                result, out_rows, left, rows, left_terms, factor, right_terms, columns
            )
        else:
            add_tile(result, out_rows, left, rows, left_terms, factor, right_terms, columns)


@kernel
def propagate(
    edges: Edges, spans: Array, inputs: Array, weights: Array, outputs: Array, tiles: Tiling
) -> None:
    """outputs[target] += inputs[source] @ weights[tap], in the groups of `spans`."""
    (depth, width), indices = weights.shape[1:], tiles.indices
    for term in range(depth):
        indices[2, term], indices[3, term] = term, term * width
    for group in spans:
        for tap in range(TAPS):
            for first in range(group[tap, 0], group[tap, 1], TILE_ROWS):
                for row in range(TILE_ROWS):
                    indices[0, row] = edges.targets[first + row] * width
                    indices[1, row] = edges.sources[first + row] * depth
                _add_tile_row(outputs, inputs, weights[tap], depth, tiles)


@inline
def _pair_edges(values: Array, rows: Array, out: Array, terms: Array) -> None:
    """Pair each edge's row with the next one's. After an odd last edge comes padding."""
    width = values.shape[1]
    for term in range(len(terms)):
        low, high, terms[term] = rows[2 * term] * width, rows[2 * term + 1] * width, term * width
        for first in range(0, width, LANES):
            pair_vectors(out, term * width + first, values, low + first, high + first)


@kernel
def correlate(
    edges: Edges, spans: Array, inputs: Array, gradients: Array, totals: Array, tiles: Tiling
) -> None:
    """totals[tap] += outer(inputs[source], gradients[target]), in the groups of `spans`."""
    (depth, width), indices, each = totals.shape[1:], tiles.indices, 1 + tiles.in_pairs
    left = tiles.edge_pairs[0] if tiles.in_pairs else inputs
    right = tiles.edge_pairs[1] if tiles.in_pairs else gradients
    for group in spans:
        for tap in range(TAPS):
            for first in range(group[tap, 0], group[tap, 1], each * _TERMS):
                terms = min(_TERMS, (group[tap, 1] - first + each - 1) // each)
                if tiles.in_pairs:
                    _pair_edges(inputs, edges.sources[first:], left, indices[2, :terms])
                    _pair_edges(gradients, edges.targets[first:], right, indices[3, :terms])
                else:
                    for term in range(terms):
                        indices[2, term] = edges.sources[first + term] * depth
                        indices[3, term] = edges.targets[first + term] * width
                for channel in range(0, depth, TILE_ROWS):
                    for row in range(TILE_ROWS):
                        indices[0, row], indices[1, row] = (channel + row) * width, channel + row
                    _add_tile_row(totals[tap], left, right, terms, tiles)


def _apply(edges: Edges, inputs: Array, weights: Array, start: Array | float) -> Tensor:
    """`weights` is (TAPS, inputs, outputs)."""
    outputs = empty(len(inputs), weights.shape[2])
    outputs[:] = start
    propagate(edges, edges.spans, inputs, weights, outputs, tiling(*weights.shape[1:]))
    outputs[0] = 0
    return torch.from_numpy(outputs)


class _FloorConvolution(Step):
    @staticmethod
    def forward(context: Any, edges: Edges, inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        context.edges = edges
        context.save_for_backward(inputs, weight)
        weights = weight.detach().T.contiguous().numpy().reshape(TAPS, -1, len(weight))
        return _apply(edges, array_of(inputs), weights, array_of(bias))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor | None, Tensor, Tensor]:
        edges, (inputs, weight) = context.edges, context.saved_tensors
        gradients, width = array_of(gradient), len(weight)
        totals = weight.new_zeros(TAPS, inputs.shape[1], width)
        tiles = tiling(inputs.shape[1], width)
        correlate(edges, edges.spans, array_of(inputs), gradients, totals.numpy(), tiles)
        weight_gradient = totals.view(-1, width).T.contiguous()
        input_gradient = None
        if context.needs_input_grad[1]:
            backwards = edges._replace(sources=edges.targets, targets=edges.sources)
            weights = weight.detach().view(width, TAPS, -1).transpose(0, 1).contiguous().numpy()
            input_gradient = _apply(backwards, gradients, weights, 0.0)
        return None, input_gradient, weight_gradient, gradient[1:].sum(0)


def floor_conv(inputs: Tensor, edges: Edges, layer: torch.nn.Linear) -> Tensor:
    """Apply a (TAPS * channels -> outputs) layer around each row. Its outputs come in sixteens."""
    outputs: Tensor = _FloorConvolution.run(edges, inputs, layer.weight, layer.bias)
    return outputs
