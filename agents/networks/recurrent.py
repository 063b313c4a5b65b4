"""The residual network with a state on each floor cell, kept from move to move.

As in DRC (Guez et al. 2019), a plan can so be worked out over several moves, and need not be
found anew for each. A pass computes `z = blocks(stem(input) + h)`, and keeps `h = squash(z)`.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks.base import Heads
from agents.networks.cpu.floor import Floor
from agents.networks.cpu.fused import Packed
from agents.networks.cpu.rows import squash
from agents.networks.residual import ResidualNetwork
from sokoban_env.kernels.jit import Array

START = -1


class Carry(NamedTuple):
    """The state of a batch of boards."""

    rows: Tensor  # (1 + floor cells, channels)
    bounds: Array  # (n + 1,) each board's first row

    def detach(self) -> "Carry":
        return Carry(self.rows.detach(), self.bounds)


class RecurrentNetwork(ResidualNetwork):
    """`repeats` is the passes a move, and `thinking` the extra ones before the first move."""

    def _passes(
        self, floor: Floor, table: Tensor | None, firsts: Array, count: int, packed: Packed | None
    ) -> tuple[Tensor, Tensor]:
        inputs = floor.conv(self.stem, floor.features)
        for _ in range(count):
            start = inputs if table is None else floor.add_boards(inputs, table, firsts)
            state = self.blocks(start, floor, packed)
            table, firsts = squash(state), floor.bounds[:-1]
        assert table is not None
        return state, table

    def step(
        self, boards: Array, carry: Carry | None, sources: Array, packed: Packed | None = None
    ) -> tuple[Heads, Carry]:
        """One move. `sources` says which board of `carry` each one follows, or is START."""
        floor, packed = self.floor_of(boards), packed or self.blocks.packed()
        is_new, thinking = sources == START, self.layers.config.thinking
        table = carry and carry.rows
        firsts = np.zeros_like(sources) if carry is None else carry.bounds[sources] * ~is_new
        if thinking and is_new.any():
            fresh = self.floor_of(boards[is_new])
            thought = self._passes(fresh, None, firsts, thinking, packed)[1]
            firsts[is_new] = fresh.bounds[:-1] + (0 if table is None else len(table))
            table = thought if table is None else torch.cat([table, thought])
        state, memory = self._passes(floor, table, firsts, self.repeats, packed)
        return self.readout(state, floor), Carry(memory, floor.bounds)

    def forward(self, boards: Array) -> Heads:
        return self.step(boards, None, np.full(len(boards), START))[0]

    def recall(
        self, boards: Array, memories: list[Array | None]
    ) -> tuple[Heads, list[Array | None]]:
        known = [memory for memory in memories if memory is not None]
        is_known = np.array([memory is not None for memory in memories])
        table = np.concatenate([np.zeros((1, self.layers.config.channels), np.float32), *known])
        carry = Carry(self.tensor(table), np.cumsum([1, *map(len, known)]))
        heads, carry = self.step(boards, carry, np.where(is_known, is_known.cumsum() - 1, START))
        return heads, list(np.split(carry.rows.cpu().numpy(), carry.bounds[:-1])[1:])
