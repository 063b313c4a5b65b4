"""The default solver: a table or a brief A*, for the fewest pushes of easy levels; else FESS."""

import math
from dataclasses import replace

import numpy as np

from agents.playing.results import LIMIT, SOLVED, UNSOLVABLE
from agents.search.compiled.astar import AStar
from agents.search.compiled.driving import run_search
from agents.search.compiled.features.portfolio import FeatureSearch
from agents.search.results import Budget, Outcome
from sokoban_env.compiler.jit import Array
from sokoban_env.exact import Advisor
from sokoban_env.lurd import Playthrough
from sokoban_env.rules import BOX

_ASTAR_WORK = 40_000  # expansions times boxes squared
_TABLE_STATES = 2000


def fess(board: Array, budget: Budget) -> Outcome:
    return run_search(lambda: FeatureSearch(board, budget))


def _by_table(board: Array) -> Outcome:
    """For a tiny level this is as quick as A*, and compiles in a third of the time."""
    game, advisor, pushes = Playthrough(board), Advisor(pushes=True), 0
    while (advice := advisor.advise(0, game.board))[0] > 0:
        game.push(int(advice[1].argmax()))
        pushes += 1
    return Outcome(SOLVED, game.lurd, pushes) if game.solved else Outcome(UNSOLVABLE, None, 0)


def auto(board: Array, budget: Budget) -> Outcome:
    options, spent = budget.options, 0
    floor, boxes = int(np.count_nonzero(board)), int(np.count_nonzero(board & BOX))
    if floor * math.comb(floor, boxes) <= min(_TABLE_STATES, options.iterations or 2**62):
        return _by_table(board)
    brief = min(_ASTAR_WORK // boxes**2, (options.iterations or 2**62) // 2)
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
