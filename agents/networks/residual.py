"""A fully convolutional residual network for boards of any size, at either action level."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_linear_bn_eval

from agents.networks.base import Heads, Network
from agents.networks.config import NetworkConfig
from agents.networks.equivariance import DIRECTED, ORIENTED, SCALAR, join, product, tie
from agents.networks.floor_conv import Edges, find_edges, floor_conv, gather_conv
from agents.networks.floor_graph import (
    BOX_FEATURE,
    DIRECTED_FEATURES,
    PLAYER_FEATURE,
    SCALAR_FEATURES,
    encode,
)
from sokoban_env.kernels.jit import Array
from sokoban_env.level import check_boards

_INPUTS = join(*[SCALAR] * SCALAR_FEATURES, *[DIRECTED] * DIRECTED_FEATURES)
_TAPS = join(DIRECTED, SCALAR)
_SUMMARY_WIDTH = 64
_DISTANCE_SCALE = 10.0


class Floor(NamedTuple):
    """A FloorGraph as tensors."""

    features: Tensor
    taps: Tensor
    owners: Tensor
    rows: Tensor
    areas: Tensor  # (n + 1, 1) rows of each board
    edges: Edges

    def conv(self, layer: nn.Linear, inputs: Tensor) -> Tensor:
        if inputs.is_cpu:
            return floor_conv(inputs, self.edges, layer)
        return gather_conv(inputs, self.taps, layer)

    def total(self, values: Tensor) -> Tensor:
        """Sum rows by board; the extra last sum is the wall row's."""
        return values.new_zeros(len(self.areas), values.shape[1]).index_add_(0, self.owners, values)

    def log_sum_exp(self, values: Tensor) -> Tensor:
        owners = self.owners[:, None].expand_as(values)
        peaks = values.new_zeros(len(self.areas), values.shape[1])
        peaks.scatter_reduce_(0, owners, values.detach(), "amax", include_self=False)
        return (self.total((values - peaks[self.owners]).exp()).log() + peaks)[:-1]


class Layers:
    """Makes the layers of one network, tied across symmetries if it is to be equivariant."""

    def __init__(self, config: NetworkConfig) -> None:
        self.config = config
        eighth = config.channels // 8
        oriented = eighth // 2
        self.hidden = join(
            *[SCALAR] * (config.channels - 8 * oriented - 4 * (eighth * 3 // 4)),
            *[DIRECTED] * (eighth * 3 // 4),
            *[ORIENTED] * oriented,
        )

    def linear(self, inputs: Array, outputs: Array, scale: float = 1.0) -> nn.Linear:
        layer = nn.Linear(inputs.shape[1], outputs.shape[1])
        nn.init.normal_(layer.weight, std=scale / inputs.shape[1] ** 0.5)
        nn.init.zeros_(layer.bias)
        if self.config.equivariant:
            tie(layer.weight, product(outputs, inputs))
            tie(layer.bias, outputs)
        return layer

    def conv(self, inputs: Array, outputs: Array, scale: float = 1.0) -> nn.Linear:
        return self.linear(product(_TAPS, inputs), outputs, scale)

    def norm(self) -> nn.Module:
        if not self.config.batch_norm:
            return nn.Identity()
        norm = nn.BatchNorm1d(self.config.channels)
        for parameter in norm.parameters() if self.config.equivariant else ():
            tie(parameter, self.hidden)
        return norm


class Block(nn.Module):
    """Two convolutions, with an optional bias from the mean over the board between them."""

    def __init__(self, layers: Layers, pooled: bool) -> None:
        super().__init__()
        self.first = layers.conv(layers.hidden, layers.hidden, 1.4)
        self.norm = layers.norm()
        self.pool = layers.linear(layers.hidden, layers.hidden, 0.5) if pooled else None
        self.second = layers.conv(layers.hidden, layers.hidden, 0.1)

    def forward(self, state: Tensor, floor: Floor) -> Tensor:
        active = state.relu()
        hidden = self.norm(floor.conv(self.first, active))
        if self.pool is not None:
            means = floor.total(active) / floor.areas
            hidden = hidden.add_(self.pool(means).index_select(0, floor.owners))
        return floor.conv(self.second, hidden.relu_()).add_(state)

    def prepare_for_inference(self) -> None:
        if isinstance(self.norm, nn.BatchNorm1d):
            self.first, self.norm = fuse_linear_bn_eval(self.first, self.norm), nn.Identity()
        for layer in (self.first, self.second):  # the memory order that the convolution reads
            layer.weight.data = layer.weight.T.contiguous().T


class Readout(nn.Module):
    """Turns per-cell features into the heads."""

    def __init__(self, layers: Layers) -> None:
        super().__init__()
        self.pushes = layers.config.pushes
        summary = join(*[SCALAR] * _SUMMARY_WIDTH)
        self.actions = layers.linear(layers.hidden, join(DIRECTED, DIRECTED), 0.1)
        self.at_player = (
            None if self.pushes else layers.linear(layers.hidden, join(DIRECTED, DIRECTED), 0.1)
        )
        self.summary = layers.linear(join(layers.hidden, layers.hidden), summary)
        self.scalars = layers.linear(summary, join(SCALAR, SCALAR), 0.1)

    def forward(self, state: Tensor, floor: Floor) -> Heads:
        active = state.relu()
        scores = self.actions(active)
        if self.at_player is None:  # a push is scored on its box's cell
            scores = scores[floor.rows]
        else:  # a move on the player's, and every cell votes, since the reason may be far away
            own = self.at_player(active[floor.features[:, PLAYER_FEATURE] > 0])
            scores = (own + floor.log_sum_exp(scores))[:, None]
        on_boxes = floor.total(active * floor.features[:, BOX_FEATURE, None]) / 4
        pooled = torch.cat([floor.total(active) / floor.areas, on_boxes], 1)[:-1]
        value, distance = self.scalars(self.summary(pooled).relu()).unbind(1)
        policy, survival = scores[..., :4].flatten(1), scores[..., 4:].flatten(1)
        return Heads(policy, value, _DISTANCE_SCALE * (distance + 1), survival)


class ResidualNetwork(Network):
    """With `repeats` above 1 the blocks run again with the same weights; it may be raised later."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.layers = Layers(config)
        self.repeats = config.repeats
        self.stem = self.layers.conv(_INPUTS, self.layers.hidden, 2.0)
        self.blocks = nn.ModuleList(Block(self.layers, i % 2 == 1) for i in range(config.blocks))
        self.readout = Readout(self.layers)

    @property
    def value_layer(self) -> nn.Linear:  # type: ignore[override]
        return self.readout.scalars

    def trunk(self, boards: Array) -> tuple[Tensor, Floor]:
        """Features of every floor cell."""
        check_boards(boards)
        graph = encode(boards, walks=not self.layers.config.pushes)
        features, taps, owners, rows = map(self.tensor, graph)
        areas = torch.bincount(owners)[:, None]
        floor = Floor(features, taps, owners, rows, areas, find_edges(graph.taps, graph.owners))
        state = inputs = floor.conv(self.stem, features)
        for repeat in range(self.repeats):
            if repeat:
                state = (state + inputs) / 2
            for block in self.blocks:
                state = block(state, floor)
        return state, floor

    def forward(self, boards: Array) -> Heads:
        heads: Heads = self.readout(*self.trunk(boards))
        return heads

    def prepare_for_inference(self) -> None:
        for block in self.modules():
            if isinstance(block, Block):
                block.prepare_for_inference()
