"""An MLP on the propositions as seen from the player, so that it learns no position twice."""

import torch
from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from agents.networks.fixed_size import FixedSizeNetwork, shape_of
from sokoban_env.observations import whole_radius


class WindowNetwork(FixedSizeNetwork):
    uses_the_rooms_place = is_large = False
    offsets: Tensor  # of each input from the window's corner, in the padded observation

    def __init__(self, config: NetworkConfig, width: int | None = None) -> None:
        self.radius, width = whole_radius(shape_of(config)), width or config.channels
        first, second = nn.Linear(3 * (2 * self.radius + 1) ** 2, width), nn.Linear(width, width)
        for layer in (first, second):
            nn.init.kaiming_normal_(layer.weight)
        super().__init__(config, nn.Sequential(first, nn.ReLU(), second, nn.ReLU()), width)
        side, stride = torch.arange(2 * self.radius + 1), self.shape[1] + 2 * self.radius
        planes, rows, columns = torch.cartesian_prod(torch.arange(3), side, side).unbind(1)
        self.register_buffer("offsets", 4 * (rows * stride + columns) + planes, False)

    def inputs(self, observations: Tensor) -> Tensor:
        """Floor, box and goal, each shifted so that the player is in the middle."""
        players = observations[..., 3].flatten(1).argmax(1, keepdim=True)
        padded = nn.functional.pad(observations, [0, 0, *[self.radius] * 4]).flatten(1)
        corners = 4 * (players + 2 * self.radius * (players // self.shape[1]))
        return padded.gather(1, corners + self.offsets)
