"""A fully convolutional residual network for boards of any size, at either action level."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm
from torch.nn.utils.fusion import fuse_linear_bn_eval

from agents.networks.base import CellFeatures, Heads, Network
from agents.networks.config import NetworkConfig
from agents.networks.cpu.floor import Floor
from agents.networks.cpu.fused import Packed, pack, run_blocks
from agents.networks.equivariance import DIRECTED, SCALAR, join
from agents.networks.floor_rows import Encoded, FloorRows, RowConv, encode_boards
from agents.networks.fourier import FourierConv, weights_of
from agents.networks.grid import Grid, computed_planes
from agents.networks.inputs import LAYOUTS
from agents.networks.layers import CellLayer, CrossConv, DenseConv, Layers
from agents.networks.precision import product_dtype
from sokoban_env.compiler.jit import Array
from sokoban_env.level import check_boards
from sokoban_env.observations import propositions

Cells: TypeAlias = Any  # a Grid, FloorRows, or on the CPU a Floor
_SUMMARY_WIDTH = 64
_DISTANCE_SCALE = 10.0
# A head reads hundreds of positive numbers, so each of Adam's steps moves it a long way. Without
# these factors, all but a few of the summary's units die in the first minutes.
_NORMALISED_GAINS = 0.3, 0.25, 0.5  # of the action scores, and of the summary's input and output


def _times(gain: float, values: Tensor) -> Tensor:
    return values if gain == 1 else gain * values


class Block(nn.Module):
    """Two convolutions, with an optional bias from the mean over the board between them."""

    def __init__(self, layers: Layers, pooled: bool) -> None:
        super().__init__()
        self.first = layers.hidden_conv(1.4)
        self.norm = layers.norm()
        self.pool = layers.linear(layers.hidden, layers.hidden, 0.5) if pooled else None
        self.second = layers.hidden_conv(0.1)

    def forward(self, state: Tensor, cells: Cells, convs: tuple[Any, Any] | None = None) -> Tensor:
        active, (first, second) = state.relu(), convs or (self.first, self.second)
        hidden = cells.conv(first, active)
        if self.norm is not None:
            hidden = cells.norm(self.norm, hidden)
        if self.pool is not None:
            hidden = hidden + cells.spread(self.pool(cells.mean(active)))
        return state + cells.conv(second, hidden.relu())


class Blocks(nn.ModuleList):
    """A stack of blocks. On a Floor, and without batch norm, one kernel runs them all."""

    def __init__(self, layers: Layers, pooled: Iterable[bool]) -> None:
        super().__init__(Block(layers, each) for each in pooled)
        self._precision = layers.config.precision
        self._is_fixed = False
        # The weights in the forms that a Floor and a Grid take, kept while they are fixed.
        self._packed: Packed | None = None
        self._dense: list[tuple[DenseConv, DenseConv]] | None = None

    @contextmanager
    def fixed_weights(self) -> Iterator[None]:
        was_fixed, self._is_fixed = self._is_fixed, True
        try:
            yield
        finally:
            if not was_fixed:
                self._is_fixed, self._packed, self._dense = False, None, None

    def dense_convs(self) -> list[tuple[DenseConv, DenseConv]]:
        """Building a tied kernel costs as much as using it on a small batch."""
        if self._dense is not None:
            return self._dense
        blocks: list[Any] = list(self)
        dtype = product_dtype(self._precision, blocks[0].first.bias.device)
        convs = [(block.first.dense(dtype), block.second.dense(dtype)) for block in blocks]
        self._dense = convs if self._is_fixed else None
        return convs

    def _row_convs(self) -> Iterable[tuple[RowConv, RowConv]]:
        """All are written out together, since a GPU would wait for the launches of each."""
        layers: list[Any] = [each for block in self for each in (block.first, block.second)]
        dtype = product_dtype(self._precision, layers[0].bias.device)
        is_fourier = isinstance(layers[0], FourierConv)
        weights = (
            weights_of(layers) if is_fourier else torch.stack([each.weight for each in layers])
        )
        biases = torch.stack([each.bias for each in layers])
        convs = list(map(RowConv, weights.to(dtype).unbind(), biases.to(dtype).unbind()))
        return zip(convs[::2], convs[1::2], strict=True)

    def forward(self, state: Tensor, cells: Cells) -> Tensor:
        if isinstance(cells, Floor) and self[0].norm is None:
            packed = self._packed or pack(list(self), self._precision == "bfloat16")
            if self._is_fixed and self._packed is None:
                self._packed = packed
            return run_blocks(state, cells.edges, cells.bounds, packed)
        convs: Iterable[Any] = repeat(None)
        if isinstance(cells, Grid) and isinstance(self[0].first, CellLayer):
            convs = self.dense_convs()
        elif type(cells) is FloorRows:
            convs = self._row_convs()
        for block, both in zip(self, convs, strict=False):
            state = block(state, cells, both)
        return state

    def prepare_for_inference(self) -> None:
        block: Any
        for block in self:
            if block.norm is not None:
                block.first, block.norm = fuse_linear_bn_eval(block.first, block.norm), None
        self._is_fixed = True


class Readout(nn.Module):
    """Turns per-cell features into the heads."""

    def __init__(self, layers: Layers) -> None:
        super().__init__()
        summary, scores = join(*[SCALAR] * _SUMMARY_WIDTH), join(DIRECTED, DIRECTED)
        self.actions = layers.cell_linear(layers.hidden, scores, 0.1)
        self.at_player = None if layers.config.pushes else layers.linear(layers.hidden, scores, 0.1)
        # Without computed distances, the value needs what is known where the player stands.
        self._is_normalised = layers.config.normalised
        self._values_player = layers.config.inputs == "raw"
        self.summary = layers.linear(join(*[layers.hidden] * (2 + self._values_player)), summary)
        self.scalars = layers.linear(summary, join(SCALAR, SCALAR), 0.1)

    def forward(self, state: Tensor, cells: Cells) -> Heads:
        (active, pooled), width = cells.pool(state), state.shape[1]
        gain, gain_in, gain_out = _NORMALISED_GAINS if self._is_normalised else (1.0, 1.0, 1.0)
        scores = _times(gain, cells.linear(self.actions, active))
        if self.at_player is None:  # a push is scored on its box's cell
            by_cell = cells.to_dense(scores).permute(0, 2, 3, 1)
            policy, survival = (each.flatten(1) for each in by_cell.chunk(2, 3))
        else:  # a move on the player's, and every cell votes, since the reason may be far away
            near = _times(gain, self.at_player(pooled[:, 2 * width :]))
            policy, survival = (near + cells.log_sum_exp(scores)).chunk(2, 1)
        read = pooled if self._values_player else pooled[:, : 2 * width]
        if self._is_normalised:
            read = gain_in * layer_norm(read.unflatten(1, (-1, width)), (width,)).flatten(1)
        value, distance = self.scalars(_times(gain_out, self.summary(read).relu())).unbind(1)
        distance = _DISTANCE_SCALE * (distance + 1)
        return Heads(policy, value, distance, survival, pooled, CellFeatures(active, cells))


class ResidualNetwork(Network):
    """With `repeats` above 1 the blocks run again with the same weights; it may be raised later."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.config, self.layers = config, Layers(config)
        self.stem = self.layers.conv(LAYOUTS[config.inputs], self.layers.hidden, 2.0)
        self.blocks = Blocks(self.layers, (at % 2 == 1 for at in range(config.blocks)))
        self.readout = Readout(self.layers)

    @property
    def device(self) -> torch.device:
        return self.stem.weight.device

    def prepare(self, boards: Array) -> Array | Encoded:
        if self.stem.weight.is_cpu or self.has_memory:
            return boards
        check_boards(boards)
        return encode_boards(boards, not self.config.pushes, self.config.inputs)

    def cells_of(self, boards: Array | Encoded | Tensor) -> Cells:
        config = self.config
        if isinstance(boards, Tensor):
            return Grid(boards, config)
        if isinstance(boards, Encoded):
            return FloorRows(boards, self.device)
        check_boards(boards)
        if self.stem.weight.is_cpu:
            return Floor(boards, walks=not config.pushes, inputs=config.inputs)
        shown = propositions(np.ascontiguousarray(boards))
        shown = computed_planes(shown, config.inputs) if config.sees_computed_planes else shown
        return Grid(self.tensor(shown).float(), config)

    def trunk(self, boards: Array | Tensor) -> tuple[Tensor, Cells]:
        """Features of every cell."""
        cells = self.cells_of(boards)
        inputs = cells.conv(self.stem, cells.features)
        state = self.blocks(inputs, cells)
        for _ in range(1, self.config.repeats):
            state = self.blocks((state + inputs) / 2, cells)
        return state, cells

    def forward(self, boards: Array | Tensor) -> Heads:
        with self.blocks.fixed_weights():
            heads: Heads = self.readout(*self.trunk(boards))
        return heads

    def matrices(self) -> list[Tensor]:
        """Of the convolutions that keep the number of channels; if normalised, the pools' too."""
        layers = (each for each in self.modules() if isinstance(each, CrossConv))
        dense = [each.weight for each in layers if each.in_features == 5 * each.out_features]
        parts = (each.matrices for each in self.modules() if isinstance(each, FourierConv))
        pools = [each.pool for each in self.modules() if isinstance(each, Block) and each.pool]
        dense += [each.weight for each in pools if self.config.normalised]
        return dense + [matrix for each in parts for matrix in each]

    def fixed_weights(self) -> Any:
        return self.blocks.fixed_weights()

    def prepare_dense(self) -> None:
        self.blocks.dense_convs()

    def clear_value(self) -> None:
        for parameter in self.readout.scalars.parameters():
            nn.init.zeros_(parameter)

    def prepare_for_inference(self) -> None:
        for child in self.children():
            if isinstance(child, Blocks):
                child.prepare_for_inference()

    def use_torch_layers(self) -> None:
        for parent in list(self.modules()):
            for name, layer in list(parent.named_children()):
                if isinstance(layer, CellLayer):
                    setattr(parent, name, layer.as_conv2d())
