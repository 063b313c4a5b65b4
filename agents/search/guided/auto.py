"""The default solver with a model: first its own play, and then `compiled.auto`.

The model does not advise that search, since at ten seconds a level advice gains nothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee
from typing import TYPE_CHECKING

from agents.parallel.executors import Executor
from agents.playing.results import LIMIT, Result
from agents.search.results import SolverOptions
from agents.search.running import level_batches, solve_batch
from sokoban_env.level import Level

if TYPE_CHECKING:
    from agents.models import Model

_PLAYS_SHARE = 1 / 3  # the most of the time; play seldom needs it, and search gets what is left


def _options_for_play(options: SolverOptions) -> SolverOptions:
    return replace(options, time_limit=options.time_limit and _PLAYS_SHARE * options.time_limit)


def _options_after_play(options: SolverOptions, played: Result) -> SolverOptions | None:
    """What is left of the limits, if anything."""
    seconds = options.time_limit and options.time_limit - played.seconds
    iterations = options.iterations and options.iterations - played.expansions
    is_spent = any(left is not None and left <= 0 for left in (seconds, iterations))
    return None if is_spent else replace(options, time_limit=seconds, iterations=iterations)


def _search_after_play(options: SolverOptions, level: Level, played: Result) -> Result:
    if (left := _options_after_play(options, played)) is None:
        return played
    (found,) = solve_batch("auto", None, left, [level])
    expansions, seconds = played.expansions + found.expansions, played.seconds + found.seconds
    return Result(found.status, found.solution, expansions, seconds, level)


def play_then_search(
    executor: Executor, model: "Model", options: SolverOptions, levels: Iterable[Level]
) -> Iterator[Result]:
    """The model plays in the batches that `policy` has. Each level that it fails is a task."""
    play = partial(solve_batch, "policy", model, _options_for_play(options))
    batches, to_play = tee(level_batches(levels))
    for batch, results in zip(batches, executor.map(play, to_play), strict=True):
        searches = {
            at: executor.submit(_search_after_play, options, batch[at], played)
            for at, played in enumerate(results)
            if played.status == LIMIT
        }
        for at, played in enumerate(results):
            yield searches[at]() if at in searches else played
