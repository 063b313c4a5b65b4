"""The mean of a network's weights over several snapshots (Schmidt 2020, 5.3.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from torch import Tensor

from agents.models import Model
from sokoban_env.errors import SokobanError


@dataclass
class WeightAverage:
    weights: dict[str, Tensor] = field(default_factory=dict)  # on the CPU
    count: int = 0

    def add(self, snapshot: dict[str, Tensor]) -> None:
        self.count += 1
        for name, weight in snapshot.items():
            mean = self.weights.get(name, weight := weight.cpu())
            self.weights[name] = (mean + (weight - mean) / self.count).to(weight.dtype)


def blend(
    weights: Mapping[str, Tensor], start: Mapping[str, Tensor], share: float
) -> dict[str, Tensor]:
    """Part of the way back to `start`. A layer that was cleared there has nothing to give."""
    known = (name for name in start if start[name].is_floating_point() and start[name].any())
    return {**weights, **{name: weights[name].lerp(start[name], share) for name in known}}


def average_models(models: Sequence[Model]) -> Model:
    """Return a model whose weights are the mean of the weights of several models.

    Args:
        models: a sequence of `Model` objects, which should be snapshots of one training run.

    Raises:
        SokobanError: if there are no models, or their `config` differs.
    """
    if not models or any(model.config != models[0].config for model in models):
        raise SokobanError("averaging needs one or more models with the same network")
    average = WeightAverage()
    for model in models:
        average.add(model.weights)
    return models[0].with_weights(average.weights)
