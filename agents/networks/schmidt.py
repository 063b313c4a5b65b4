"""Schmidt 2020, table 10: separate policy and heuristic towers on the propositions."""

from torch import Tensor, nn

from agents.networks.config import NetworkConfig
from agents.networks.fixed_size import FixedSizeNetwork, flat_width, shape_of

_POOL = (0, 0)
# (filters, kernel side)
_POLICY = [(29, 6), (24, 4), (26, 8), (16, 5), (22, 4), _POOL, (23, 7)]
_HEURISTIC = [(26, 3), (23, 6), (20, 7), (29, 8), _POOL, (30, 5), _POOL, (31, 7), (10, 5)]


def _tower(plan: list[tuple[int, int]]) -> list[nn.Module]:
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


class SchmidtNetwork(FixedSizeNetwork):
    def __init__(self, config: NetworkConfig) -> None:
        policy, heuristic = _tower(_POLICY), _tower(_HEURISTIC)
        dense = nn.Linear(flat_width(policy, 4, *shape_of(config)), 14)
        super().__init__(config, nn.Sequential(*policy, dense, nn.LeakyReLU(0.3)), 14)
        self.heuristic = nn.Sequential(*heuristic)
        self.value_layer = nn.Linear(flat_width(heuristic, 4, *self.shape), 2)

    def _value_features(self, inputs: Tensor, features: Tensor) -> Tensor:
        values: Tensor = self.heuristic(inputs)
        return values
