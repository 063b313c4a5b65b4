"""The limits of the default solver with a model: first its own play, and then `compiled.auto`.

The model does not advise that search, since at ten seconds a level advice gains nothing.
"""

from dataclasses import replace

from agents.playing.results import Result
from agents.search.results import SolverOptions

_PLAYS_SHARE = 1 / 3  # the most of the time; play seldom needs it, and search gets what is left


def options_for_play(options: SolverOptions) -> SolverOptions:
    return replace(options, time_limit=options.time_limit and _PLAYS_SHARE * options.time_limit)


def options_after_play(options: SolverOptions, played: Result) -> SolverOptions | None:
    """What is left of the limits, if anything."""
    seconds = options.time_limit and options.time_limit - played.seconds
    iterations = options.iterations and options.iterations - played.expansions
    is_spent = any(left is not None and left <= 0 for left in (seconds, iterations))
    return None if is_spent else replace(options, time_limit=seconds, iterations=iterations)
