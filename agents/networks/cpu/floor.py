"""`FloorRows` in compiled kernels, with the further steps that a memory or a forecast needs."""

from typing import cast

import torch
from torch import Tensor, nn

from agents.networks.cpu.floor_conv import find_edges, floor_conv
from agents.networks.cpu.pooling import AddBoards, LogSumExp, Pool
from agents.networks.cpu.rows import Squash
from agents.networks.floor_rows import FloorRows, encode_boards
from sokoban_env.compiler.jit import Array

_CPU = torch.device("cpu")


class Floor(FloorRows):
    def __init__(self, boards: Array, walks: bool, inputs: str) -> None:
        super().__init__(encoded := encode_boards(boards, walks, inputs), _CPU)
        self.graph = graph = encoded.graph
        self.bounds, self.edges = graph.bounds, find_edges(graph.taps, graph.owners)

    def conv(self, layer: nn.Linear, values: Tensor) -> Tensor:
        return floor_conv(values, self.edges, layer)

    def mean_of_all(self, values: Tensor) -> Tensor:
        return values[1:].mean()

    def log_sum_exp(self, values: Tensor) -> Tensor:
        return cast(Tensor, LogSumExp.run(values, self.bounds))

    def pool(self, state: Tensor) -> tuple[Tensor, Tensor]:
        graph = self.graph.features, self._players.numpy(), self.bounds
        return cast(tuple[Tensor, Tensor], Pool.run(state, *graph))

    def squash(self, values: Tensor) -> Tensor:
        return cast(Tensor, Squash.run(values))

    def layer_norm(self, values: Tensor) -> Tensor:
        return nn.functional.layer_norm(values, values.shape[1:])

    def add_boards(
        self, values: Tensor, other: Tensor, floor: "Floor", sources: Array | None
    ) -> Tensor:
        firsts = floor.bounds[:-1] if sources is None else floor.bounds[sources] * (sources >= 0)
        return cast(Tensor, AddBoards.run(values, self.bounds, other, firsts))
