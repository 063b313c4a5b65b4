"""A batch of boards as (1 + floor cells, channels) rows, in plain torch on any device.

Most cells of a padded board are walls, so this is several times less work than a `grid.Grid`, which
explains each step. But its shapes change from batch to batch, which a CUDA graph cannot hold.
"""

from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.constants import Constant
from agents.networks.cpu.floor_graph import BOX_FEATURE, FloorGraph, encode
from agents.networks.cpu.pooling import BOX_SHARE
from agents.networks.fourier import OPPOSITE_TAPS
from sokoban_env.compiler.jit import Array
from sokoban_env.rules import PLAYER

_OPPOSITE_TAPS = Constant(torch.tensor(OPPOSITE_TAPS, device="cpu"))


class Encoded(NamedTuple):
    """The part of the work that is done on the host."""

    graph: FloorGraph
    players: Array  # the row of each
    shape: tuple[int, ...]  # of the boards


def encode_boards(boards: Array, walks: bool, inputs: str) -> Encoded:
    graph = encode(boards, walks, inputs)
    players = (graph.rows * (boards.reshape(graph.rows.shape) >= PLAYER)).max(1)
    return Encoded(graph, players, boards.shape)


class RowConv(NamedTuple):
    """A `CrossConv` with its weight written out, in the precision of its products."""

    weight: Tensor
    bias: Tensor


def _without_walls(values: Tensor, dtype: torch.dtype) -> Tensor:
    values = values.to(dtype, copy=True)
    values[0].zero_()
    return values


def _around(values: Tensor, taps: Tensor) -> Tensor:
    return values.index_select(0, taps.flatten()).view(len(values), -1)


class _Convolution(torch.autograd.Function):
    """The way back gathers too. Autograd's would scatter, and a GPU would queue at row 0."""

    @staticmethod
    def forward(context: Any, values: Tensor, taps: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        values = _without_walls(values, weight.dtype)
        context.save_for_backward(values, taps, weight)
        outputs = nn.functional.linear(_around(values, taps), weight, bias)
        outputs[0].zero_()
        return outputs

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, Tensor, Tensor]:
        values, taps, weight = context.saved_tensors
        gradient = _without_walls(gradients[0], weight.dtype)
        around, turn = _around(gradient, taps), _OPPOSITE_TAPS.on(weight.device)
        turned = weight.unflatten(1, (len(turn), -1)).transpose(0, 1).index_select(0, turn)
        of_weight = (around.T @ values).view_as(turned).transpose(0, 1).index_select(1, turn)
        return around @ turned.flatten(0, 1), None, of_weight.flatten(1), gradient.sum(0)


class FloorRows:
    def __init__(self, encoded: Encoded, device: torch.device) -> None:
        graph, self._shape = encoded.graph, encoded.shape
        areas = np.diff(graph.bounds)[:, None]
        arrays = graph.features, graph.taps, graph.owners, graph.rows, encoded.players, areas
        self.features, self._taps, self._owners, self._rows, self._players, self._areas = (
            torch.from_numpy(each).to(device) for each in arrays
        )

    def linear(self, layer: nn.Module, values: Tensor) -> Tensor:
        return cast(Tensor, layer(values))

    norm = linear

    def conv(self, layer: Any, values: Tensor) -> Tensor:
        return cast(Tensor, _Convolution.apply(values, self._taps, layer.weight, layer.bias))

    def _sum(self, values: Tensor) -> Tensor:
        sums = values.new_zeros(len(self._areas) + 1, values.shape[1])
        return sums.index_add_(0, self._owners, values)[:-1]

    def mean(self, values: Tensor) -> Tensor:
        return self._sum(values) / self._areas

    def log_sum_exp(self, values: Tensor) -> Tensor:
        cells = self.to_dense(values).flatten(2)
        return cells.masked_fill(self._rows[:, None] == 0, -torch.inf).logsumexp(2)

    def pool(self, state: Tensor) -> tuple[Tensor, Tensor]:
        active = state.relu()
        on_boxes = self._sum(active * self.features[:, BOX_FEATURE, None])
        at_player = active.index_select(0, self._players)
        return active, torch.cat([self.mean(active), BOX_SHARE * on_boxes, at_player], 1)

    def spread(self, values: Tensor) -> Tensor:
        return nn.functional.pad(values, (0, 0, 0, 1)).index_select(0, self._owners)

    def to_dense(self, values: Tensor) -> Tensor:
        cells = values.index_select(0, self._rows.flatten())
        return cells.view(*self._shape, -1).permute(0, 3, 1, 2)

    def to_rows(self, values: Tensor) -> Tensor:
        return values[1:]

    def from_rows(self, rows: Tensor) -> Tensor:
        return nn.functional.pad(rows, (0, 0, 1, 0))
