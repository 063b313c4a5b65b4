"""The `puct` solver: search, commit to an action, and search again."""

from typing import TYPE_CHECKING

import numpy as np

from agents.clock import clock
from agents.playing.results import LIMIT, SOLVED, Result
from agents.search.guided.puct.searcher import SearchConfig, Searcher, bytes_per_game
from agents.search.results import SolverOptions
from sokoban_env.compiler.jit import Array
from sokoban_env.lurd import Playthrough

if TYPE_CHECKING:
    from agents.models import Model

_LEAF_BATCH, _BATCHED_FROM = 8, 64  # Ge 4.1: leaves wait only in searches of 64 simulations or more


def _play(
    boards: Array, model: "Model", options: SolverOptions, config: SearchConfig
) -> list[Result]:
    limits = [options.move_limit(board) for board in boards]
    searcher = Searcher(model, boards, config, max(limits))
    games = [Playthrough(board) for board in boards]
    rngs = [np.random.default_rng(options.seed) for _ in boards]
    active, seconds, decisions = np.arange(len(boards)), np.zeros(len(boards)), 0
    time_limit = options.time_limit or np.inf
    while len(active) and decisions < (options.iterations or np.inf):
        started, decisions = clock(), decisions + 1
        chosen = searcher.decide(active, rngs, started + (time_limit - seconds[active]).sum())
        going_on = []
        for index, slot, actions in zip(
            active.tolist(), chosen.slots.tolist(), chosen.actions, strict=True
        ):
            game = games[index]
            found = None if options.plain_search else searcher.winning_line(index)
            line = found or ([int(actions[slot])] if slot >= 0 else [])
            for action in line:
                (game.push if model.config.pushes else game.move)(action)
            if line and not game.solved and game.moves < limits[index]:
                searcher.play(index, slot)
                going_on.append(index)
        seconds[active] += (clock() - started) / len(active)
        active = np.array([index for index in going_on if seconds[index] < time_limit], np.int64)
    outcomes = [
        (SOLVED, g.lurd) if g.solved and g.moves <= most else (LIMIT, None)
        for g, most in zip(games, limits, strict=True)
    ]
    return [
        Result(status, solution, int(count), float(spent))
        for (status, solution), count, spent in zip(
            outcomes, searcher.evaluations, seconds, strict=True
        )
    ]


def solve_together(boards: Array, model: "Model", options: SolverOptions) -> list[Result]:
    """An iteration is one decision. Once a tree holds a solved state, the agent plays that line."""
    config = SearchConfig(
        simulations=options.simulations,
        exploration=options.exploration or SearchConfig.exploration,
        leaf_batch=_LEAF_BATCH if options.simulations >= _BATCHED_FROM else 1,
        stochastic=options.stochastic,
        stop_when_solved=not options.plain_search,
        prune_deadlocks=not options.plain_search,
    )
    at_once = int(options.memory_mb * 2**20 // bytes_per_game(config, boards, model))
    if at_once == 0:
        return [Result(LIMIT)] * len(boards)
    parts = (boards[first : first + at_once] for first in range(0, len(boards), at_once))
    return [result for part in parts for result in _play(part, model, options, config)]
