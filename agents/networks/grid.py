"""A batch of boards as dense (n, channels, height, width) tensors, in plain torch.

`floor_rows.FloorRows` does the same on the floor cells alone, and `cpu.floor.Floor` does that in
compiled kernels. The architectures are written once, for all three.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from agents.networks.cpu.floor_graph import WALK_FEATURES, encode
from agents.networks.cpu.pooling import BOX_SHARE
from agents.networks.inputs import COMPUTED_LAYOUTS
from agents.networks.layers import CellLayer
from sokoban_env.compiler.jit import Array
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.level import check_boards
from sokoban_env.observations import boards_of

_PLANES = {name: layout.shape[1] for name, layout in COMPUTED_LAYOUTS.items()}


def computed_planes(observations: Any, inputs: str = "computed") -> Array:
    """Extend observations with the extra input planes that a network may see.

    The planes are computed from the rules. They show the cells that the player can reach, dead
    squares, legal and safe pushes, and distances for pushing and walking. Pass the result to the
    module that `Model.to_torch` returns for such a network.

    Args:
        observations: an array or tensor of shape (n, height, width, 4), in the default
            "propositions" observation mode. A single observation may leave out the first axis.
        inputs: the network's `inputs` setting. "routes" adds planes that show where each box can
            be pushed while the others stay put. "packing" adds those, and planes that show which
            goals can be filled next.

    Returns:
        A float32 numpy array with 36 channels in place of 4; 60 for "routes", or 72 for "packing".
        The observation's own come first.
    """
    check_choice("inputs", inputs, _PLANES)
    given = np.asarray(
        observations.detach().cpu() if hasattr(observations, "cpu") else observations
    )
    if given.ndim not in (3, 4) or given.shape[-1] != 4:
        raise SokobanError(f"observations must be (n, height, width, 4), not {given.shape}")
    check_boards(boards := boards_of(given).reshape(-1, *given.shape[-3:-1]))
    graph = encode(boards, walks=True, inputs=inputs)
    planes = graph.features[graph.rows].reshape(*given.shape[:-1], -1)
    return np.concatenate([given, planes], -1, dtype=np.float32)


def beside(floor: Tensor) -> list[Tensor]:
    """Whether there is floor above, right of, below and left of each cell."""
    padded = nn.functional.pad(floor, (1, 1, 1, 1))
    inner, before, after = slice(1, -1), slice(None, -2), slice(2, None)
    places = (before, inner), (inner, after), (after, inner), (inner, before)
    return [padded[:, :, rows, columns] for rows, columns in places]


class Grid:
    def __init__(self, observations: Tensor, config: NetworkConfig) -> None:
        wanted = 4 + _PLANES.get(config.inputs, 0)
        if observations.ndim != 4 or observations.shape[3] != wanted:
            hint = f", from agents.computed_planes(observations, {config.inputs!r})" * (wanted > 4)
            raise SokobanError(
                f"this network takes (n, height, width, {wanted}) observations{hint}; "
                f"not {tuple(observations.shape)}"
            )
        channels = observations.permute(0, 3, 1, 2)
        self._floor, self._box, goal, self._player = channels[:, :4].split(1, 1)
        if not config.sees_computed_planes:
            walls = (1 - each for each in beside(self._floor))
            self.features = torch.cat([self._box, goal, self._box * goal, self._player, *walls], 1)
        elif config.pushes:  # to such a network, the player is anywhere within his reach
            planes = enumerate(channels[:, 4:].unbind(1))
            self.features = torch.stack(
                [each * (at not in WALK_FEATURES) for at, each in planes], 1
            )
        else:
            self.features = channels[:, 4:]

    def linear(self, layer: nn.Module, values: Tensor) -> Tensor:
        if isinstance(layer, CellLayer):
            return nn.functional.conv2d(values, layer.kernel(), layer.bias, padding="same")
        outputs: Tensor = layer(values)
        return outputs

    def conv(self, layer: nn.Module, values: Tensor) -> Tensor:
        return self.linear(layer, values * self._floor) * self._floor

    def norm(self, layer: nn.Module, values: Tensor) -> Tensor:
        """Batch norm over the floor cells."""
        return self.from_rows(layer(self.to_rows(values)))

    def mean(self, values: Tensor) -> Tensor:
        """(n, channels), over each board's floor."""
        return (values * self._floor).sum((2, 3)) / self._floor.sum((2, 3))

    def mean_of_all(self, values: Tensor) -> Tensor:
        return (values.mean(1, keepdim=True) * self._floor).sum() / self._floor.sum()

    def log_sum_exp(self, values: Tensor) -> Tensor:
        return values.masked_fill(self._floor == 0, -torch.inf).flatten(2).logsumexp(2)

    def pool(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """The rectified state; and of that, each board's mean, boxes and player, side by side."""
        active = state.relu()
        on_boxes, at_player = ((active * each).sum((2, 3)) for each in (self._box, self._player))
        return active, torch.cat([self.mean(active), BOX_SHARE * on_boxes, at_player], 1)

    def spread(self, values: Tensor) -> Tensor:
        """Give each cell its board's (n, channels) values."""
        return values[:, :, None, None]

    def to_dense(self, values: Tensor) -> Tensor:
        return values

    def to_rows(self, values: Tensor) -> Tensor:
        """(floor cells, channels), one board after another."""
        return values.permute(0, 2, 3, 1)[self._floor[:, 0] > 0]

    def from_rows(self, rows: Tensor) -> Tensor:
        cells = rows.new_zeros(*self._floor[:, 0].shape, rows.shape[1])
        cells[self._floor[:, 0] > 0] = rows
        return cells.permute(0, 3, 1, 2)

    def squash(self, values: Tensor) -> Tensor:
        """Much like 1.5 tanh(x / 2), at a tenth of the cost."""
        return 0.75 * values * (1 + 0.25 * values.square()).rsqrt()

    def layer_norm(self, values: Tensor) -> Tensor:
        """Over each cell's channels, with nothing to learn."""
        return nn.functional.layer_norm(values.movedim(1, 3), values.shape[1:2]).movedim(3, 1)

    def add_boards(self, values: Tensor, other: Tensor, _: Any, sources: Array | None) -> Tensor:
        """To each board, add the one of another batch that `sources` names; none for -1."""
        if sources is None:
            return values + other * self._floor
        index = torch.from_numpy(sources).to(values.device)
        return values + other[index] * (index >= 0)[:, None, None, None]
