"""A fully convolutional residual network for boards of any size, at either action level."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_linear_bn_eval

from agents.networks.base import Heads, Network
from agents.networks.config import NetworkConfig
from agents.networks.cpu.floor import Floor
from agents.networks.cpu.floor_graph import (
    DIRECTED_FEATURES,
    RAW_SCALARS,
    SCALAR_FEATURES,
    encode,
)
from agents.networks.cpu.fused import Packed, pack, run_blocks
from agents.networks.equivariance import DIRECTED, ORIENTED, SCALAR, join, product, tie
from sokoban_env.kernels.jit import Array
from sokoban_env.level import check_boards
from sokoban_env.rules import PLAYER

_INPUTS = {
    "computed": join(*[SCALAR] * SCALAR_FEATURES, *[DIRECTED] * DIRECTED_FEATURES),
    "raw": join(*[SCALAR] * RAW_SCALARS, DIRECTED),
}
_TAPS = join(DIRECTED, SCALAR)
_SUMMARY_WIDTH = 64
_DISTANCE_SCALE = 10.0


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
            hidden = hidden.add_(floor.by_row(self.pool(floor.mean(active))))
        return floor.conv(self.second, hidden.relu_()).add_(state)


class Blocks(nn.ModuleList):
    """A stack of blocks. On the CPU, and without batch norm, it runs as one fused step."""

    def __init__(self, layers: Layers, pooled: Iterable[bool]) -> None:
        super().__init__(Block(layers, each) for each in pooled)
        self._bfloat16 = layers.config.precision == "bfloat16"
        self._frozen: Packed | None = None

    def packed(self) -> Packed | None:
        """The weights for the fused step, if it can run. They are good until the weights change."""
        first: Any = self[0]
        if not first.second.weight.is_cpu or isinstance(first.norm, nn.BatchNorm1d):
            return None
        return self._frozen or pack(list(self), self._bfloat16)

    def forward(self, state: Tensor, floor: Floor, packed: Packed | None) -> Tensor:
        if packed is not None:
            return run_blocks(state, floor.edges, floor.bounds, packed)
        for block in self:
            state = block(state, floor)
        return state

    @torch.no_grad()
    def prepare_for_inference(self) -> None:
        block: Any
        for block in self:
            if isinstance(block.norm, nn.BatchNorm1d):
                block.first = fuse_linear_bn_eval(block.first, block.norm)
                block.norm = nn.Identity()
        self._frozen = self.packed()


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
        # Without computed distances, the value needs what is known where the player stands.
        self._values_player = layers.config.inputs == "raw"
        self.summary = layers.linear(join(*[layers.hidden] * (2 + self._values_player)), summary)
        self.scalars = layers.linear(summary, join(SCALAR, SCALAR), 0.1)

    def forward(self, state: Tensor, floor: Floor) -> Heads:
        (active, pooled), width = floor.pool(state), state.shape[1]
        scores = self.actions(active)
        if self.at_player is None:  # a push is scored on its box's cell
            policy, survival = (each.flatten(1) for each in floor.by_cell(scores).chunk(2, 2))
        else:  # a move on the player's, and every cell votes, since the reason may be far away
            own = self.at_player(pooled[:, 2 * width :])
            policy, survival = (own + floor.log_sum_exp(scores)).chunk(2, 1)
        read = pooled if self._values_player else pooled[:, : 2 * width]
        value, distance = self.scalars(self.summary(read).relu()).unbind(1)
        return Heads(policy, value, _DISTANCE_SCALE * (distance + 1), survival)


class ResidualNetwork(Network):
    """With `repeats` above 1 the blocks run again with the same weights; it may be raised later."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.layers = Layers(config)
        self.repeats = config.repeats
        self.stem = self.layers.conv(_INPUTS[config.inputs], self.layers.hidden, 2.0)
        self.blocks = Blocks(self.layers, (at % 2 == 1 for at in range(config.blocks)))
        self.readout = Readout(self.layers)

    @property
    def value_layer(self) -> nn.Linear:  # type: ignore[override]
        return self.readout.scalars

    @property
    def device(self) -> torch.device:
        return self.stem.weight.device

    def floor_of(self, boards: Array) -> Floor:
        check_boards(boards)
        config = self.layers.config
        graph = encode(boards, walks=not config.pushes, raw=config.inputs == "raw")
        players = graph.rows[boards.reshape(graph.rows.shape) >= PLAYER]
        return Floor(graph, players, self.device)

    def trunk(self, boards: Array) -> tuple[Tensor, Floor]:
        """Features of every floor cell."""
        floor, packed = self.floor_of(boards), self.blocks.packed()
        state = inputs = floor.conv(self.stem, floor.features)
        for repeat in range(self.repeats):
            state = self.blocks((state + inputs) / 2 if repeat else state, floor, packed)
        return state, floor

    def forward(self, boards: Array) -> Heads:
        heads: Heads = self.readout(*self.trunk(boards))
        return heads

    def prepare_for_inference(self) -> None:
        for child in self.children():
            if isinstance(child, Blocks):
                child.prepare_for_inference()
