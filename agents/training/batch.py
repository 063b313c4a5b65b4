"""What `losses` is given."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.networks.base import CellFeatures, Heads, Network
from sokoban_env.compiler.jit import Array
from sokoban_env.errors import SokobanError
from sokoban_env.observations import propositions


def on_host(values: Array | Tensor) -> Array:
    return values.cpu().numpy() if isinstance(values, Tensor) else values


class Batch:
    """The n states of one gradient step, with the network's outputs and the training targets.

    A trainer passes one to its `losses` method. Every attribute has one row for each state, and is
    a torch tensor on the network's device unless noted. Each trainer adds its targets as further
    attributes, which its own documentation lists. If the batch comes from a rollout, the row of
    environment `env` at time `step` is `step * envs + env`.

    Asking for `features` or `cell_features` raises a `SokobanError` if the network has none.

    Attributes:
        boards: (n, height, width) the boards, as a numpy array of cell flags. On a GPU, asking for
            this or `arrays` copies them to the host.
        board_tensor: the same boards, as a uint8 tensor.
        observations: the observations that your own module was given. For a built-in network, the
            default observations of the boards, of shape (n, height, width, 4).
        logits: (n, actions) the policy's logits, with no action mask applied.
        values: (n,) the network's value output. In imitation and Expert Iteration this is a logit,
            whose sigmoid is the value.
        estimated_distances: (n,) the network's estimate of the number of actions to the goal.
        survival_logits: (n, actions) the logits of the probability that each action keeps the level
            solvable, or None if the network has no such output.
        features: (n, ...) the hidden features from which the outputs were computed. For your own
            module, this is the state that it returned, or the first tensor of that state.
        cell_features: (n, channels, height, width) the hidden features on each cell, for the
            "residual", "recurrent" and "forecast" architectures.
        arrays: a dict with the boards and the targets by name, as numpy arrays.
    """

    def __init__(
        self, network: Network, inputs: list[Any], heads: list[Heads], **columns: Array | Tensor
    ) -> None:
        self._network, self._inputs, self._heads, self._columns = network, inputs, heads, columns
        self.logits, self.values = self._joined("policy"), self._joined("value")

    @cached_property
    def boards(self) -> Array:
        """The boards, as a numpy array."""
        return on_host(self._columns["boards"])

    @cached_property
    def board_tensor(self) -> Tensor:
        """The boards, as a uint8 tensor."""
        return self._network.tensor(self._columns["boards"])

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """The boards and the targets by name, as numpy arrays."""
        return {name: on_host(column) for name, column in self._columns.items()}

    def _joined(self, name: str) -> Any:
        parts = [getattr(heads, name) for heads in self._heads]
        if parts[0] is None:
            return None
        parts = [part.dense() if isinstance(part, CellFeatures) else part for part in parts]
        return torch.cat(parts) if len(parts) > 1 else parts[0]

    @cached_property
    def observations(self) -> Tensor:
        """The observations of the states."""
        if isinstance(self._inputs[0], Tensor):
            return torch.cat(self._inputs)
        reads_boards = self._network.reads_boards
        shown = propositions(self.boards) if reads_boards else np.concatenate(self._inputs)
        return self._network.tensor(shown.astype(np.float32))

    @cached_property
    def features(self) -> Tensor:
        """The hidden features from which the outputs were computed."""
        return self._needed("features", "a module of yours has its state as features, and this has")

    @cached_property
    def cell_features(self) -> Tensor:
        """The hidden features on each cell."""
        return self._needed("cell_features", "residual networks have them, and this has")

    def read_cells(self, layer: torch.nn.Module) -> Tensor:
        """Apply a built-in 1x1 layer to `cell_features`, giving (floor cells, outputs)."""
        parts = (heads.cell_features for heads in self._heads)
        return torch.cat([part.read(layer) for part in parts if part])

    def _needed(self, name: str, cause: str) -> Any:
        if (found := self._joined(name)) is None:
            raise SokobanError(f"batch.{name}: {cause} none")
        return found

    @cached_property
    def estimated_distances(self) -> Tensor:
        """The network's estimates of the number of actions to the goal."""
        return self._joined("distance")

    @cached_property
    def survival_logits(self) -> Tensor | None:
        """The logits that each action keeps the level solvable, if the network has them."""
        return self._joined("survival")

    def __getattr__(self, name: str) -> Tensor:
        if name not in (columns := vars(self).get("_columns", {})):
            raise AttributeError(f"the batch has no {name}; its targets are {', '.join(columns)}")
        column = columns[name]
        if not isinstance(column, Tensor):
            column = torch.from_numpy(np.array(column))
        kind = torch.float32 if column.is_floating_point() else torch.int64
        column = column if column.dtype == torch.bool else column.to(kind)
        vars(self)[name] = tensor = self._network.tensor(column)
        return tensor


def forward_batch(network: Network, samples: dict[str, Array], prepared: Any = None) -> Batch:
    """Run the network on single states, which it may have `prepared` already."""
    inputs = network.prepare(samples["boards"]) if prepared is None else prepared
    return Batch(network, [inputs], [network.step(inputs, None, None)[0]], **samples)
