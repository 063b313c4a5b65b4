"""An MLP on the propositions as seen from the player, so that it learns no position twice."""

import torch
from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from agents.networks.fixed_size import FixedSizeNetwork, shape_of
from sokoban_env.observations import whole_radius


class WindowNetwork(FixedSizeNetwork):
    uses_the_rooms_place = is_large = False

    def __init__(self, config: NetworkConfig, width: int | None = None) -> None:
        self.radius, width = whole_radius(shape_of(config)), width or config.channels
        first, second = nn.Linear(3 * (2 * self.radius + 1) ** 2, width), nn.Linear(width, width)
        for layer in (first, second):
            nn.init.kaiming_normal_(layer.weight)
        super().__init__(config, nn.Sequential(first, nn.ReLU(), second, nn.ReLU()), width)

    def inputs(self, observations: Tensor) -> Tensor:
        """Floor, box and goal, each shifted so that the player is in the middle."""
        players, side = observations[..., 3].flatten(1).argmax(1), 2 * self.radius + 1
        padded = nn.functional.pad(observations[..., :3].permute(0, 3, 1, 2), [self.radius] * 4)
        windows = padded.unfold(2, side, 1).unfold(3, side, 1).permute(0, 2, 3, 1, 4, 5)
        boards = torch.arange(players.shape[0], device=players.device)
        return windows[boards, players // self.shape[1], players % self.shape[1]].flatten(1)
