"""A batch of boards as (1 + floor cells, channels) rows; `grid.Grid` explains each step."""

from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.cpu.floor_conv import find_edges, floor_conv
from agents.networks.cpu.floor_graph import encode
from agents.networks.cpu.pooling import AddBoards, LogSumExp, Pool
from agents.networks.cpu.rows import Squash
from sokoban_env.compiler.jit import Array
from sokoban_env.rules import PLAYER


class Floor:
    def __init__(self, boards: Array, walks: bool, inputs: str) -> None:
        self.graph = graph = encode(boards, walks, inputs)
        self.bounds, self.edges = graph.bounds, find_edges(graph.taps, graph.owners)
        self.features, self._shape = torch.from_numpy(graph.features), boards.shape
        self._players = (graph.rows * (boards.reshape(graph.rows.shape) >= PLAYER)).max(1)

    def linear(self, layer: nn.Module, values: Tensor) -> Tensor:
        return cast(Tensor, layer(values))

    norm = linear

    def conv(self, layer: nn.Linear, values: Tensor) -> Tensor:
        return floor_conv(values, self.edges, layer)

    def mean(self, values: Tensor) -> Tensor:
        sums = values.new_zeros(len(self.bounds), values.shape[1])
        sums.index_add_(0, torch.from_numpy(self.graph.owners), values)
        return sums[:-1] / torch.from_numpy(np.diff(self.bounds)[:, None])

    def mean_of_all(self, values: Tensor) -> Tensor:
        return values[1:].mean()

    def log_sum_exp(self, values: Tensor) -> Tensor:
        return cast(Tensor, LogSumExp.run(values, self.bounds))

    def pool(self, state: Tensor) -> tuple[Tensor, Tensor]:
        graph = self.graph.features, self._players, self.bounds
        return cast(tuple[Tensor, Tensor], Pool.run(state, *graph))

    def spread(self, values: Tensor) -> Tensor:
        padded = nn.functional.pad(values, (0, 0, 0, 1))
        return padded.index_select(0, torch.from_numpy(self.graph.owners))

    def to_dense(self, values: Tensor) -> Tensor:
        cells = values.index_select(0, torch.from_numpy(self.graph.rows.ravel()))
        return cells.view(*self._shape, -1).permute(0, 3, 1, 2)

    def to_rows(self, values: Tensor) -> Tensor:
        return values[1:]

    def from_rows(self, rows: Tensor) -> Tensor:
        return nn.functional.pad(rows, (0, 0, 1, 0))

    def squash(self, values: Tensor) -> Tensor:
        return cast(Tensor, Squash.run(values))

    def layer_norm(self, values: Tensor) -> Tensor:
        return nn.functional.layer_norm(values, values.shape[1:])

    def add_boards(
        self, values: Tensor, other: Tensor, floor: "Floor", sources: Array | None
    ) -> Tensor:
        firsts = floor.bounds[:-1] if sources is None else floor.bounds[sources] * (sources >= 0)
        return cast(Tensor, AddBoards.run(values, self.bounds, other, firsts))
