"""A batch of boards as the layers see it."""

from functools import cached_property
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.cpu.floor_conv import find_edges, floor_conv, gather_conv
from agents.networks.cpu.floor_graph import BOX_FEATURE, FloorGraph
from agents.networks.cpu.pooling import BOX_SHARE, AddBoards, LogSumExp, Pool
from sokoban_env.kernels.jit import Array


class Floor:
    """A FloorGraph, and what layers do over it: in kernels on the CPU, and else in plain torch."""

    def __init__(self, graph: FloorGraph, players: Array, device: torch.device) -> None:
        self.graph, self._players, self._device = graph, players, device
        self.bounds, self.edges = graph.bounds, find_edges(graph.taps, graph.owners)
        self.features = self._tensor(graph.features)

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array).to(self._device)

    @cached_property
    def taps(self) -> Tensor:
        return self._tensor(self.graph.taps)

    @cached_property
    def owners(self) -> Tensor:
        return self._tensor(self.graph.owners)

    def conv(self, layer: nn.Linear, inputs: Tensor) -> Tensor:
        if inputs.is_cpu:
            return floor_conv(inputs, self.edges, layer)
        return gather_conv(inputs, self.taps, layer)

    def _total(self, values: Tensor) -> Tensor:
        sums = values.new_zeros(len(self.bounds), values.shape[1])
        return sums.index_add_(0, self.owners, values)[:-1]

    def mean(self, values: Tensor) -> Tensor:
        return self._total(values) / self._tensor(np.diff(self.bounds)[:, None])

    def by_row(self, values: Tensor) -> Tensor:
        """Give each row its board's values."""
        return nn.functional.pad(values, (0, 0, 0, 1)).index_select(0, self.owners)

    def by_cell(self, values: Tensor) -> Tensor:
        return values[self._tensor(self.graph.rows)]

    def pool(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """The rectified state; and of that, each board's mean, boxes and player, side by side."""
        if state.is_cpu:
            graph = self.graph.features, self._players, self.bounds
            return cast(tuple[Tensor, Tensor], Pool.apply(state, *graph))
        active = state.relu()
        on_boxes = self._total(BOX_SHARE * active * self.features[:, BOX_FEATURE, None])
        at_player = active[self._tensor(self._players)]
        return active, torch.cat([self.mean(active), on_boxes, at_player], 1)

    def log_sum_exp(self, values: Tensor) -> Tensor:
        if values.is_cpu:
            return cast(Tensor, LogSumExp.apply(values, self.bounds))
        owners = self.owners[:, None].expand_as(values)
        peaks = values.new_zeros(len(self.bounds), values.shape[1])
        peaks.scatter_reduce_(0, owners, values.detach(), "amax", include_self=False)
        return self._total((values - peaks[self.owners]).exp()).log() + peaks[:-1]

    def add_boards(self, rows: Tensor, table: Tensor, firsts: Array) -> Tensor:
        """To each board's rows, add those of a table from `firsts` on; none where that is 0."""
        if rows.is_cpu:
            return cast(Tensor, AddBoards.apply(rows, self.bounds, table, firsts))
        areas = np.diff(self.bounds)
        picks = (firsts - self.bounds[:-1]).repeat(areas) + np.arange(1, self.bounds[-1])
        return rows + table[self._tensor(np.append(0, picks * (firsts > 0).repeat(areas)))]
