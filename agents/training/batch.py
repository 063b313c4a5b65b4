"""What `losses` is given."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.networks.base import CellFeatures, Heads, Network
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.observations import propositions


class Batch:
    """The states of one gradient step, what the network made of them, and their targets.

    Everything has one row a state. After a rollout, the row of `env` at `step` is
    `step * envs + env`. Each trainer's docstring lists the targets that it adds.

    Attributes:
        boards: (n, height, width) cell flags, as a numpy array.
        observations: as a module of yours got them, or else (n, height, width, 4) propositions.
        logits: (n, actions), before any mask.
        values: (n,).
        features: what the heads were read from. For a module of yours, it is the state that it
            returned, or the first tensor of that.
        cell_features: (n, channels, height, width), for the networks that work on each cell.
        arrays: the targets by name, as numpy arrays.
    """

    def __init__(
        self, network: Network, inputs: list[Array], heads: list[Heads], **columns: Array
    ) -> None:
        self._network, self._inputs, self._heads, self.arrays = network, inputs, heads, columns
        self.boards = columns["boards"]
        self.logits, self.values = self._joined("policy"), self._joined("value")

    def _joined(self, name: str) -> Any:
        parts = [getattr(heads, name) for heads in self._heads]
        if parts[0] is None:
            return None
        parts = [part.dense() if isinstance(part, CellFeatures) else part for part in parts]
        return torch.cat(parts) if len(parts) > 1 else parts[0]

    @cached_property
    def observations(self) -> Tensor:
        reads_boards = self._network.reads_boards
        shown = propositions(self.boards) if reads_boards else np.concatenate(self._inputs)
        return self._network.tensor(shown.astype(np.float32))

    @cached_property
    def features(self) -> Tensor:
        return self._needed("features", "a module of yours has its state as features, and this has")

    @cached_property
    def cell_features(self) -> Tensor:
        return self._needed("cell_features", "residual networks have them, and this has")

    def read_cells(self, layer: torch.nn.Module) -> Tensor:
        """(floor cells, outputs): one of our 1x1 layers on `cell_features`, leaving out walls."""
        parts = (heads.cell_features for heads in self._heads)
        return torch.cat([part.read(layer) for part in parts if part])

    def _needed(self, name: str, cause: str) -> Any:
        if (found := self._joined(name)) is None:
            raise SokobanError(f"batch.{name}: {cause} none")
        return found

    @cached_property
    def estimated_distances(self) -> Tensor:
        return self._joined("distance")

    @cached_property
    def survival_logits(self) -> Tensor | None:
        return self._joined("survival")

    def __getattr__(self, name: str) -> Tensor:
        if name not in (columns := vars(self).get("arrays", {})):
            raise AttributeError(f"the batch has no {name}; its targets are {', '.join(columns)}")
        kind = {"b": bool, "f": np.float32}.get(columns[name].dtype.kind, np.int64)
        vars(self)[name] = tensor = self._network.tensor(columns[name].astype(kind))
        return tensor


def forward_batch(network: Network, samples: dict[str, Array]) -> Batch:
    """Run the network on single states."""
    inputs = network.observe(samples["boards"])
    return Batch(network, [inputs], [network.step(inputs, None, None)[0]], **samples)
