"""The interface of every network: boards in; policy, value and distance out."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, cast

import torch
from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from sokoban_env.compiler.jit import Array

_ADVANTAGE_SCALE = 0.2  # advantages are far smaller than logits


class CellFeatures(NamedTuple):
    values: Tensor
    cells: Any  # the Grid or Floor that knows their layout

    def dense(self) -> Tensor:
        """(n, channels, height, width)"""
        return cast(Tensor, self.cells.to_dense(self.values))

    def read(self, layer: nn.Module) -> Tensor:
        """(floor cells, outputs): a `CellLinear` on each board's floor cells, in reading order."""
        return cast(Tensor, self.cells.to_rows(self.cells.linear(layer, self.values)))


class Heads(NamedTuple):
    policy: Tensor  # (n, actions) logits, before any mask
    value: Tensor  # (n,) what it means is up to the kind of value
    distance: Tensor  # (n,) actions left to the goal
    survival: Tensor | None = None  # (n, actions) logits that the level stays solvable
    features: Tensor | None = None  # (n, ...) what the heads were read from
    cell_features: CellFeatures | None = None  # the same on each cell

    def scores(self, config: NetworkConfig) -> Tensor:
        """Logits; or for a Q-network action values, which a dueling one builds on the value."""
        if config.caution and self.survival is not None:
            # This is logsigmoid, which ONNX computes inexactly.
            return self.policy - config.caution * nn.functional.softplus(-self.survival)
        if config.values != "q" or not config.dueling:
            return self.policy
        advantages = self.policy - self.policy.mean(1, keepdim=True)
        return self.value[:, None] + _ADVANTAGE_SCALE * advantages


class Network(nn.Module):
    """`forward` takes (n, height, width) boards as a numpy array.

    Trainers and policies ask a network what it is through the attributes and methods here, and
    never go by the name of its architecture.
    """

    has_memory = False  # whether it carries a state from step to step
    reads_boards = True  # or else it needs an env's own observations
    uses_the_rooms_place = False  # whether shifting the room changes its outputs
    is_large = False  # whether it gains from more than one thread

    def forward(self, boards: Any) -> Heads:
        raise NotImplementedError

    def observe(self, boards: Array) -> Array:
        """What `step` and `recall` take for these boards."""
        return boards

    def prepare(self, boards: Array) -> Any:
        """`observe` for single states, with any work of `step` that another thread can do ahead."""
        return self.observe(boards)

    def step(self, inputs: Any, memory: Any, starts: Any) -> tuple[Heads, Any]:
        """One step of a batch of envs. `memory` is None at first; `starts` marks new episodes.

        If the inputs are a tensor of observations, so is `starts`, and nothing waits for the host.
        """
        return self(inputs), None

    def recall(self, inputs: Array, memories: list[Any]) -> tuple[Heads, list[Any]]:
        """`step` for episodes that come and go. Each has its own memory, or None at its start."""
        return self.step(inputs, None, None)[0], memories

    def matrices(self) -> list[Tensor]:
        """The weights that Muon orthogonalises: by default, those of torch's convolutions."""
        layers = (nn.Conv1d, nn.Conv2d, nn.Conv3d)
        return [
            weight
            for layer in self.modules()
            for weight in layer.parameters(recurse=False)
            if isinstance(layer, layers) and weight.ndim > 2
        ]

    def fixed_weights(self) -> AbstractContextManager[Any]:
        """A promise that the weights stay as they are, so that calls can share work."""
        return nullcontext()

    def prepare_dense(self) -> None:
        """Within `fixed_weights`, do that shared work now, so that compiled calls need not."""

    def check_fits(self, some_boards: Callable[[], Array]) -> None:
        """Raise now if training would fail at the first batch."""

    def clear_value(self) -> None:
        """Make the value head say 0."""

    def prepare_for_inference(self) -> None:
        """Fold batch norms into the layers before them. The network can no longer be trained."""

    def use_torch_layers(self) -> None:
        """Swap in torch's own layers. From then on it takes observations, as a tensor."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def tensor(self, array: Array | Tensor) -> Tensor:
        return (array if isinstance(array, Tensor) else torch.from_numpy(array)).to(self.device)
