"""Move-level networks for boards up to a fixed size: the papers' three, and a window MLP."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval, fuse_linear_bn_eval

from agents.networks.base import Heads, Network
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.level import pad_boards
from sokoban_env.observations import centred, planes, propositions, whole_radius
from sokoban_env.rendering.sprites import draw_boards

_POOL = (0, 0)
# (filters, kernel side) from Schmidt's table 10.
_SCHMIDT_POLICY = [(29, 6), (24, 4), (26, 8), (16, 5), (22, 4), _POOL, (23, 7)]
_SCHMIDT_HEURISTIC = [(26, 3), (23, 6), (20, 7), (29, 8), _POOL, (30, 5), _POOL, (31, 7), (10, 5)]


def _flat_width(layers: Sequence[nn.Module], *shape: int) -> int:
    return int(nn.Sequential(*layers).eval()(torch.zeros(1, *shape)).numel())


class DenseNetwork(Network):
    """A body that turns `inputs(boards)` into a vector, and linear heads on it."""

    def __init__(self, shape: tuple[int, int], body: nn.Sequential, width: int) -> None:
        super().__init__()
        self.shape, self.body = shape, body
        self.policy_layer, self.value_layer = nn.Linear(width, 4), nn.Linear(width, 2)
        with torch.no_grad():
            self.policy_layer.weight *= 0.05

    def inputs(self, boards: Array) -> Array:
        raise NotImplementedError

    def _tensor(self, boards: Array) -> Tensor:
        return self.tensor(
            self.inputs(pad_boards(np.ascontiguousarray(boards), self.shape))
        ).float()

    def features(self, boards: Array) -> Tensor:
        features: Tensor = self.body(self._tensor(boards))
        return features

    def _heads(self, policy_features: Tensor, value_features: Tensor) -> Heads:
        value, distance = self.value_layer(value_features).unbind(1)
        return Heads(self.policy_layer(policy_features), value, 10 * (distance + 1))

    def forward(self, boards: Array) -> Heads:
        features = self.features(boards)
        return self._heads(features, features)

    def prepare_for_inference(self) -> None:
        for index, norm in enumerate(self.body):
            if isinstance(norm, nn.BatchNorm1d | nn.BatchNorm2d):
                fuse: Any = (
                    fuse_linear_bn_eval if isinstance(norm, nn.BatchNorm1d) else fuse_conv_bn_eval
                )
                self.body[index - 1] = fuse(self.body[index - 1], norm)
                self.body[index] = nn.Identity()


class WindowNetwork(DenseNetwork):
    """An MLP on the propositions as seen from the player, so that it learns no position twice."""

    def __init__(self, shape: tuple[int, int], width: int) -> None:
        self.radius = whole_radius(shape)
        first, second = nn.Linear(3 * (2 * self.radius + 1) ** 2, width), nn.Linear(width, width)
        for layer in (first, second):
            nn.init.kaiming_normal_(layer.weight)
        super().__init__(shape, nn.Sequential(first, nn.ReLU(), second, nn.ReLU()), width)

    def inputs(self, boards: Array) -> Array:
        views = centred(boards, self.radius).reshape(len(boards), -1)
        return np.concatenate([views & 1, views >> 1 & 1, views >> 2 & 1], 1)


class GeNetwork(DenseNetwork):
    """Ge 2018, section 3.4: three convolutions over the 8-pixel picture."""

    def __init__(self, shape: tuple[int, int]) -> None:
        if min(shape) < 5:
            raise SokobanError("the ge network needs boards of at least 5x5")
        layers: list[nn.Module] = []
        for settings in ((3, 32, 8, 4), (32, 64, 4, 2), (64, 64, 3, 1)):
            layers += [nn.Conv2d(*settings), nn.ReLU()]
        dense = nn.Linear(_flat_width(layers, 3, 8 * shape[0], 8 * shape[1]), 512)
        for layer in (*layers[::2], dense):
            nn.init.orthogonal_(layer.get_parameter("weight"), 2**0.5)
        super().__init__(shape, nn.Sequential(*layers, nn.Flatten(), dense, nn.ReLU()), 512)

    def inputs(self, boards: Array) -> Array:
        return draw_boards(boards, 8).transpose(0, 3, 1, 2) / np.float32(255)


def _schmidt_tower(plan: list[tuple[int, int]]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    channels = 4
    for filters, side in plan:
        if filters == 0:
            layers.append(nn.MaxPool2d(2, ceil_mode=True))
            continue
        padding = nn.ZeroPad2d(((side - 1) // 2, side // 2, (side - 1) // 2, side // 2))
        layers += [padding, nn.Conv2d(channels, filters, side), nn.LeakyReLU(0.3)]
        channels = filters
    return [*layers, nn.Flatten()]


class SchmidtNetwork(DenseNetwork):
    """Schmidt 2020, table 10: separate policy and heuristic towers on the propositions."""

    def __init__(self, shape: tuple[int, int]) -> None:
        policy, heuristic = _schmidt_tower(_SCHMIDT_POLICY), _schmidt_tower(_SCHMIDT_HEURISTIC)
        dense = nn.Linear(_flat_width(policy, 4, *shape), 14)
        super().__init__(shape, nn.Sequential(*policy, dense, nn.LeakyReLU(0.3)), 14)
        self.heuristic = nn.Sequential(*heuristic)
        self.value_layer = nn.Linear(_flat_width(heuristic, 4, *shape), 2)

    def inputs(self, boards: Array) -> Array:
        return propositions(boards).transpose(0, 3, 1, 2)

    def forward(self, boards: Array) -> Heads:
        inputs = self._tensor(boards)
        return self._heads(self.body(inputs), self.heuristic(inputs))


class TaNetwork(DenseNetwork):
    """Ta, Chang and Rho 2020, section 3.3.2. The paper gives no filter counts or dropout rate."""

    def __init__(self, shape: tuple[int, int]) -> None:
        layers: list[nn.Module] = []
        for inputs, filters in ((4, 16), (16, 32), (32, 32), (32, 32)):
            layers += [nn.Conv2d(inputs, filters, 3, padding=1), nn.BatchNorm2d(filters), nn.ReLU()]
        layers.append(nn.Flatten())
        for inputs, units in ((32 * shape[0] * shape[1], 256), (256, 128)):
            layers += [nn.Linear(inputs, units), nn.BatchNorm1d(units), nn.ReLU(), nn.Dropout(0.1)]
        super().__init__(shape, nn.Sequential(*layers), 128)

    def inputs(self, boards: Array) -> Array:
        return planes(boards)
