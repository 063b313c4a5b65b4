"""One evaluator for every agent."""

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any, NamedTuple, TypeVar

from agents.evaluation.agents import as_agent, is_model
from agents.evaluation.default_env import default_env, text_play
from agents.evaluation.rollout import play_in_env
from agents.evaluation.standard import check_standard
from agents.progress import progress_bar
from agents.search.results import Result, SolverOptions
from agents.search.solving import solve_all
from agents.task.interface import MakeEnv
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.sources.arguments import Levels, as_collection

_Z = 1.959964
Key = TypeVar("Key", int, tuple[int, int])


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

    def _grouped(self, keys: Iterable[Key]) -> dict[Key, "Evaluation"]:
        groups: dict[Key, Evaluation] = {}
        for key, level, result in zip(keys, self.levels, self.results, strict=True):
            group = groups.setdefault(key, Evaluation([], []))
            group.levels.append(level)
            group.results.append(result)
        return {key: groups[key] for key in sorted(groups)}

    def by_boxes(self) -> dict[int, "Evaluation"]:
        return self._grouped(level.boxes for level in self.levels)

    def by_difficulty(
        self, starts: Sequence[int] = (5, 10, 15, 30, 45, 60)
    ) -> dict[tuple[int, int], "Evaluation"]:
        """By (low, high) bands of the levels' fewest moves, which it finds by search."""
        fewest = []
        for level, best in zip(self.levels, solve_all(self.levels, "move-astar"), strict=True):
            if best.moves is None:
                raise SokobanError(f"found no shortest solution for the level {level.title!r}")
            fewest.append(best.moves)
        edges = sorted({0, *starts, max(*starts, *fewest, 0) + 1})
        bands = (bisect.bisect(edges, moves) for moves in fewest)
        return self._grouped((edges[band - 1], edges[band] - 1) for band in bands)


def _results_in_env(
    agent: Any, levels: list[Level], env: MakeEnv | None, options: dict[str, Any]
) -> Iterator[tuple[int, Result]]:
    settings = SolverOptions(**{k: v for k, v in options.items() if k not in ("jobs", "ray")})
    make_env = default_env(agent, levels, settings.max_moves) if env is None else env
    for episode, result in play_in_env(agent, levels, make_env, settings):
        yield episode.number, result


def evaluate(
    model: Any,
    levels: Levels,
    algorithm: str = "policy",
    progress: bool = False,
    *,
    env: MakeEnv | None = None,
    standard: bool = False,
    text: bool = False,
    **options: Any,
) -> Evaluation:
    """Give an agent one attempt at each valid level.

    Args:
        model: a `Model`, or a path or name for `load_model`; anything with SB3's `predict`,
            recurrent and maskable agents too; a function from an observation to an action; or None,
            for an algorithm that needs no model.
        levels: a file, folder, zip, collection name or list of levels.
        algorithm: "policy" plays greedily. A `Model` can also guide a search; see `solve`.
        env: a function that returns a new, wrapped env to play in. Levels are padded to its size,
            and its step limit holds. Without it, an agent that is no `Model` gets `Sokoban-v0`
            with its own spaces and 120 steps. A search uses it only to see as `network=` did.
        standard: score on the standard task: four moves, 120 steps, one greedy attempt, and no
            masks, search or planes computed from the rules. An agent that breaks these is refused.
        text: the agent is a function from a prompt, the rules and the board, to a reply. `env`, if
            given, has `observation="text"` and `TextActions`.
        options: those of `solve_all`. Play in an env is in this process, and heeds `max_moves`,
            `seed` and `stochastic`.

    Returns:
        An `Evaluation`, with one `Result` for each level.

    Raises:
        LevelError: if a level is too large for the agent.
        SokobanError: if agent, env and algorithm do not go together.
    """
    collection = as_collection(levels)
    collection.check_any_valid()
    valid, agent = list(collection.valid()), as_agent(model, algorithm, env)
    if text:
        agent, env = text_play(agent, valid, env, options.get("max_moves"))
    if standard:
        check_standard(agent, algorithm, env, options)
        options["max_moves"] = MAX_EPISODE_STEPS
    if agent is None or (is_model(agent) and (env is None or algorithm != "policy")):
        found: Iterator[tuple[int, Result]] = enumerate(
            solve_all(valid, algorithm, agent, **options)
        )
    else:
        found = _results_in_env(agent, valid, env, options)
    results: dict[int, Result] = {}
    with progress_bar(algorithm, progress) as show:
        for number, result in found:
            results[number] = result
            show(len(results) / len(valid), f"{len(results)} of {len(valid)} levels")
    return Evaluation(valid, [results[number] for number in range(len(valid))])
