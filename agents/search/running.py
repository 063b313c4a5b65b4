"""The solvers by name, and how one is run on a batch of levels, with its solutions checked."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.playing.model_agent import ModelAgent
from agents.playing.results import INVALID, LIMIT, SOLVED, Result
from agents.playing.rollout import play_batch
from agents.search.guided.batching import Tally, run_together
from agents.search.guided.best_first import Task
from agents.search.results import Budget, Outcome, Solver, SolverOptions
from sokoban_env.compiler.jit import Array
from sokoban_env.level import Level, pad_boards
from sokoban_env.lurd import is_solution
from sokoban_env.rules import BOX

if TYPE_CHECKING:
    from agents.models import Model

# Each is `function(board, budget) -> Outcome`, imported when first used.
SOLVERS = {
    "auto": "compiled.auto:auto",
    "fess": "compiled.auto:fess",
    "astar": "compiled.astar:astar",
    "bfs": "compiled.astar:bfs",
    "move-astar": "compiled.astar:move_astar",
    "pddl": "planner:plan",
    "uct": "compiled.mcts.variants:uct",
    "uct-pruned": "compiled.mcts.variants:uct_pruned",
    "mcts-t": "compiled.mcts.variants:mcts_t",
    "uct-star": "compiled.mcts.variants:uct_star",
    "greedy-uct-star": "compiled.mcts.variants:greedy_uct_star",
    "vanillaban": "compiled.mcts.variants:vanillaban",
    "schokoban": "compiled.mcts.variants:schokoban",
    "q-table": "compiled.tabular:q_table",
    "q-box": "compiled.tabular:q_box",
}
# Each is `function(task) -> Search`, except puct, which takes the whole batch.
GUIDED_SOLVERS = {
    "levin": "guided.best_first:levin",
    "policy-astar": "guided.best_first:policy_astar",
    "astar": "guided.best_first:learned_astar",
    "uct-star": "guided.mcts:uct_star",
    "greedy-uct-star": "guided.mcts:greedy_uct_star",
    "puct": "guided.puct.playing:solve_together",
}
TAKE_A_MODEL = ("policy", "auto", "fess", *GUIDED_SOLVERS)
ALGORITHMS = tuple(dict.fromkeys((*SOLVERS, *TAKE_A_MODEL)))
_BATCH_LEVELS, _BATCH_CELLS = 100, 40_000
_HUGE_LEVEL = 100_000  # boxes times cells


def _function(entry: str) -> Callable[..., Any]:
    module, _, name = entry.partition(":")
    function: Callable[..., Any] = getattr(import_module(f"agents.search.{module}"), name)
    return function


def _run(solver: Solver, board: Array, options: SolverOptions) -> Result:
    budget = Budget(options)
    if np.count_nonzero(board & BOX) * board.size < _HUGE_LEVEL:
        return Result(*solver(board, budget), budget.seconds)
    # One expansion may take seconds here, so wait for it where limits and Ctrl-C still work.
    outcome: Future[Outcome] = Future()

    def work() -> None:
        try:
            outcome.set_result(solver(board, budget))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while not wait([outcome], 0.1).done:
            if budget.seconds > (options.time_limit or np.inf) + 0.2:
                return Result(LIMIT, seconds=budget.seconds)
        return Result(*outcome.result(), seconds=budget.seconds)
    finally:
        budget.cancelled = True


def _solve_alone(algorithm: str, options: SolverOptions, level: Level) -> Result:
    return _run(_function(SOLVERS[algorithm]), level.board, options)


def _solve_guided(
    algorithm: str, model: "Model", options: SolverOptions, boards: Sequence[Any]
) -> list[Result]:
    if algorithm == "fess":
        solver = partial(_function("guided.advised:fess"), model=model)
        return [_run(solver, board, options) for board in boards]
    shape = max(len(board) for board in boards), max(board.shape[1] for board in boards)
    padded = [pad_boards(board, shape) for board in boards]
    search = _function(GUIDED_SOLVERS[algorithm])
    if algorithm == "puct":
        return list(search(np.stack(padded), model, options))
    tasks = [Task(board, model, options, Tally()) for board in padded]
    searches = [(search(task), task.tally) for task in tasks]
    return run_together(model, searches, options)


def _within(result: Result, max_moves: int | None) -> Result:
    is_too_long = max_moves and (result.moves or 0) > max_moves
    return replace(result, status=LIMIT, solution=None) if is_too_long else result


def solve_batch(
    algorithm: str, model: "Model | None", options: SolverOptions, levels: list[Level]
) -> list[Result]:
    work = [level for level in levels if not level.error and not is_solution(level, "")]
    if model is not None and work and algorithm == "policy":
        found = [each.result() for each in play_batch(ModelAgent(model), options, work)]
    elif model is not None and work:
        found = _solve_guided(algorithm, model, options, [model.board_of(level) for level in work])
    else:
        found = [_solve_alone(algorithm, options, level) for level in work]
    for level, result in zip(work, found, strict=True):
        if result.solved and not is_solution(level, result.solution or ""):
            raise AssertionError(f"{algorithm} gave a wrong solution for\n{level}")
    found = [_within(result, options.max_moves) for result in found]
    by_level = {id(level): result for level, result in zip(work, found, strict=True)}
    return [
        replace(by_level.get(id(level)) or Result(SOLVED, ""), level=level)
        if not level.error
        else Result(INVALID)
        for level in levels
    ]


def level_batches(levels: Iterable[Level], size: int = _BATCH_LEVELS) -> Iterator[list[Level]]:
    """Runs of up to `size` levels; fewer where the boards are large."""
    batch: list[Level] = []
    largest = 0
    for level in levels:
        largest = max(largest, 0 if level.error else level.shape[0] * level.shape[1])
        batch.append(level)
        if len(batch) == size or len(batch) * largest >= _BATCH_CELLS:
            yield batch
            batch, largest = [], 0
    if batch:
        yield batch
