"""The residual network with a memory on each floor cell, kept from move to move.

As in DRC (Guez et al. 2019), a plan can so be worked out over several moves, and need not be
found anew for each. A pass computes `z = blocks(stem(input) + h)`, and keeps `h = squash(z)`.
"""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from agents.networks.base import Heads
from agents.networks.residual import Cells, ResidualNetwork
from sokoban_env.kernels.jit import Array


class Memory(NamedTuple):
    values: Tensor
    cells: Cells  # the boards that it is about


class RecurrentNetwork(ResidualNetwork):
    """`repeats` is the passes a move, and `thinking` the extra ones before the first move."""

    has_memory = True

    def _passes(
        self, cells: Cells, count: int, recalled: list[tuple[Memory, Array | None]]
    ) -> tuple[Tensor, Memory]:
        """Each memory comes with the board in it, or -1, that each of these boards follows."""
        inputs = cells.conv(self.stem, cells.features)
        for _ in range(count):
            state = inputs
            for memory, sources in recalled:
                state = cells.add_boards(state, *memory, sources)
            state = self.blocks(state, cells)
            recalled = [(Memory(cells.squash(state), cells), None)]
        return state, recalled[0][0]

    def _step(
        self, boards: Any, cells: Cells, memory: Memory | None, starts: Array | None
    ) -> tuple[Heads, Memory]:
        passes, thinking = self.config.repeats, self.config.thinking
        recalled: list[tuple[Memory, Array | None]] = []
        if memory is None:
            passes += thinking
        elif starts is None or not starts.any():
            recalled.append((memory, None))
        else:
            recalled.append((memory, np.where(starts, -1, np.arange(len(starts)))))
            if thinking:
                thought = self._passes(self.cells_of(boards[starts]), thinking, [])[1]
                recalled.append((thought, np.where(starts, starts.cumsum() - 1, -1)))
        state, memory = self._passes(cells, passes, recalled)
        return self.readout(state, cells), memory

    def step(self, inputs: Any, memory: Any, starts: Array | None) -> tuple[Heads, Memory]:
        return self._step(inputs, self.cells_of(inputs), memory, starts)

    def forward(self, boards: Array | Tensor) -> Heads:
        return self.step(boards, None, None)[0]

    def dense_step(
        self, boards: Array | Tensor, memory: Tensor | None, starts: Array | None = None
    ) -> tuple[Heads, Tensor]:
        """`step` with a (n, channels, height, width) memory."""
        cells = self.cells_of(boards)
        before = None if memory is None else Memory(cells.from_dense(memory), cells)
        heads, after = self._step(boards, cells, before, starts)
        return heads, cells.to_dense(after.values)

    def recall(self, inputs: Array, memories: list[Any]) -> tuple[Heads, list[Any]]:
        """An episode's memory is a (height, width, channels) array."""
        starts, before = np.array([memory is None for memory in memories]), None
        if not starts.all():
            blank = np.zeros((*inputs.shape[1:], self.config.channels), np.float32)
            stacked = np.stack([blank if each is None else each for each in memories], dtype="f4")
            before = self.tensor(stacked).permute(0, 3, 1, 2)
        heads, after = self.dense_step(inputs, before, starts)
        return heads, list(after.permute(0, 2, 3, 1).cpu().numpy())
