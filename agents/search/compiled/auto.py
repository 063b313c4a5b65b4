"""The default solver: a brief A*, which gives easy levels their fewest pushes, then FESS."""

from dataclasses import replace

import numpy as np

from agents.search.compiled.astar import AStar
from agents.search.compiled.driving import run_search
from agents.search.compiled.fess import FeatureSearch
from agents.search.results import LIMIT, Budget, Outcome
from sokoban_env.kernels.jit import Array
from sokoban_env.rules import BOX

_ASTAR_WORK = 40_000  # expansions times boxes squared


def fess(board: Array, budget: Budget) -> Outcome:
    return run_search(lambda: FeatureSearch(board, budget))


def auto(board: Array, budget: Budget) -> Outcome:
    options, spent = budget.options, 0
    brief = min(
        _ASTAR_WORK // int(np.count_nonzero(board & BOX)) ** 2, (options.iterations or 2**62) // 2
    )
    if brief:
        first = Budget(replace(options, iterations=brief))
        outcome = run_search(lambda: AStar(board, True, first, "push-distance", 1.0))
        if outcome.status != LIMIT:
            return outcome
        spent = outcome.expansions
    if options.iterations:
        budget.options = replace(options, iterations=options.iterations - spent)
    outcome = fess(board, budget)
    return outcome._replace(expansions=spent + outcome.expansions)
