"""Ta, Chang and Rho 2020, section 3.3.2. The paper gives no filter counts or dropout rate."""

import math

import torch
from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from agents.networks.fixed_size import FixedSizeNetwork, shape_of


class TaNetwork(FixedSizeNetwork):
    def __init__(self, config: NetworkConfig) -> None:
        layers: list[nn.Module] = []
        for inputs, filters in ((4, 16), (16, 32), (32, 32), (32, 32)):
            layers += [nn.Conv2d(inputs, filters, 3, padding=1), nn.BatchNorm2d(filters), nn.ReLU()]
        layers.append(nn.Flatten())
        for inputs, units in ((32 * math.prod(shape_of(config)), 256), (256, 128)):
            layers += [nn.Linear(inputs, units), nn.BatchNorm1d(units), nn.ReLU(), nn.Dropout(0.1)]
        super().__init__(config, nn.Sequential(*layers), 128)

    def inputs(self, observations: Tensor) -> Tensor:
        floor, box, goal, player = observations.unbind(3)
        return torch.stack([1 - floor, box, player, goal], 1)
