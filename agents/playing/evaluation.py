"""One evaluator for every agent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.runtime.progress import progress_bar
from agents.search.results import Result
from agents.search.solving import solve_all
from sokoban_env.files import PathLike
from sokoban_env.level import Level
from sokoban_env.sources.arguments import Levels, as_collection

if TYPE_CHECKING:
    from agents.models import Model

_Z = 1.959964


class Estimate(NamedTuple):
    """A mean with its 95% interval."""

    mean: float
    low: float
    high: float


def wilson_interval(successes: int, trials: int) -> Estimate:
    rate, pull = successes / trials, _Z**2 / trials
    centre = (rate + pull / 2) / (1 + pull)
    margin = _Z * math.sqrt((rate * (1 - rate) + pull / 4) / trials) / (1 + pull)
    return Estimate(rate, max(0.0, centre - margin), min(1.0, centre + margin))


def mean_interval(values: Sequence[float]) -> Estimate | None:
    """By the normal approximation."""
    if not values:
        return None
    margin = _Z * stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0.0
    return Estimate(fmean(values), fmean(values) - margin, fmean(values) + margin)


@dataclass(frozen=True)
class Evaluation:
    levels: list[Level]
    results: list[Result]

    @property
    def solve_rate(self) -> float:
        return self.solved.mean

    @property
    def solved(self) -> Estimate:
        return wilson_interval(sum(result.solved for result in self.results), len(self.results))

    def mean(self, measure: str) -> Estimate | None:
        """Of "moves", "pushes", "expansions" or "seconds", over the solved levels."""
        return mean_interval([getattr(result, measure) for result in self.results if result.solved])

    def by_boxes(self) -> dict[int, "Evaluation"]:
        groups: dict[int, Evaluation] = {}
        for level, result in zip(self.levels, self.results, strict=True):
            group = groups.setdefault(level.boxes, Evaluation([], []))
            group.levels.append(level)
            group.results.append(result)
        return dict(sorted(groups.items()))


def evaluate(
    model: "Model | PathLike | None",
    levels: Levels,
    algorithm: str = "policy",
    progress: bool = False,
    **options: Any,
) -> Evaluation:
    """Run an algorithm, with a model if it needs one, on the valid levels. See `solve_all`."""
    collection = as_collection(levels)
    collection.check_any_valid()
    valid, results = list(collection.valid()), []
    with progress_bar(algorithm, progress) as show:
        for result in solve_all(valid, algorithm, model, **options):
            results.append(result)
            show(len(results) / len(valid), f"{len(results)} of {len(valid)} levels")
    return Evaluation(valid, results)
