"""The one interface of every solver."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import tee
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.extras import require
from agents.parallel.executors import Executor, open_executor
from agents.playing.model_agent import ModelAgent
from agents.playing.results import INVALID, LIMIT, SOLVED, Result
from agents.playing.rollout import play_batch
from agents.search.guided.auto import options_after_play, options_for_play
from agents.search.guided.batching import Tally, run_together
from agents.search.guided.best_first import Task
from agents.search.results import Budget, Outcome, Solver, SolverOptions
from agents.search.tuning import tuning_of
from sokoban_env.compiler.jit import Array
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.files import PathLike
from sokoban_env.formats.given import Levels, each_level
from sokoban_env.level import Level, as_level, pad_boards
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


def _solve_batch(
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


def _search_after_play(options: SolverOptions, level: Level, played: Result) -> Result:
    if (left := options_after_play(options, played)) is None:
        return played
    (found,) = _solve_batch("auto", None, left, [level])
    expansions, seconds = played.expansions + found.expansions, played.seconds + found.seconds
    return Result(found.status, found.solution, expansions, seconds, level)


def _play_then_search(
    executor: Executor, model: "Model", options: SolverOptions, levels: Iterable[Level]
) -> Iterator[Result]:
    """The model plays in the batches that `policy` has. Each level that it fails is a task."""
    play = partial(_solve_batch, "policy", model, options_for_play(options))
    batches, to_play = tee(level_batches(levels))
    for batch, results in zip(batches, executor.map(play, to_play), strict=True):
        searches = {
            at: executor.submit(_search_after_play, options, batch[at], played)
            for at, played in enumerate(results)
            if played.status == LIMIT
        }
        for at, played in enumerate(results):
            yield searches[at]() if at in searches else played


def _checked_model(algorithm: str, model: "Model | PathLike | None") -> "Model | None":
    check_choice("the algorithm", algorithm, ALGORITHMS)
    if model is None:
        if algorithm not in SOLVERS:
            raise SokobanError(f"{algorithm} needs a model, such as --model boxoban")
        return None
    if algorithm not in TAKE_A_MODEL:
        raise SokobanError(f"{algorithm} takes no model; these do: {', '.join(TAKE_A_MODEL)}")
    require("agents")
    from agents.models import Model, load_model

    loaded = model if isinstance(model, Model) else load_model(model)
    if algorithm == "fess" and not loaded.config.pushes:
        raise SokobanError("only a model that chooses pushes can advise fess; auto takes any model")
    return loaded


def solve_all(
    levels: Levels,
    algorithm: str = "auto",
    model: "Model | PathLike | None" = None,
    *,
    jobs: int = 1,
    ray: str | None = None,
    **options: Any,
) -> Generator[Result, None, None]:
    """Solve many levels, optionally in parallel.

    This is a generator, so nothing is checked or solved until you iterate over it.

    Args:
        levels: the levels, in any form that `evaluate` takes.
        algorithm: the name of an algorithm, as `solve` takes it.
        model: the model that guides the algorithm, as `solve` takes it.
        jobs: the number of worker processes, or 0 for one per CPU core.
        ray: the address of a Ray cluster to use in place of local workers.
        **options: the keyword options of `solve`. Limits apply to each level separately.

    Yields:
        A `Result` for each level, in the order of the levels.
    """
    loaded = _checked_model(algorithm, model)
    settings = SolverOptions(**options)
    tuning_of(algorithm, loaded, settings)
    work = partial(_solve_batch, algorithm, loaded, settings)
    with open_executor(jobs, ray) as executor:
        if loaded and algorithm == "auto":
            yield from _play_then_search(executor, loaded, settings, each_level(levels))
            return
        is_batched = loaded and algorithm != "fess"
        batches = level_batches(each_level(levels), _BATCH_LEVELS if is_batched else 1)
        for results in executor.map(work, batches):
            yield from results


def solve(
    level: Level | str,
    algorithm: str = "auto",
    model: "Model | PathLike | None" = None,
    **options: Any,
) -> Result:
    """Solve one level, by search or with a trained model.

    Args:
        level: a `Level`, or XSB text.
        algorithm: the name of an algorithm. The guide to the solvers describes each.

            - Without a model: "auto" (a good general choice), "astar" (fewest pushes), "move-astar"
              and "bfs" (fewest moves), "fess", "pddl", "uct", "uct-pruned", "mcts-t", "uct-star",
              "greedy-uct-star", "vanillaban", "schokoban", "q-table" and "q-box".
            - With a model: "auto" (its own play, and then search), "policy" (no search), "fess",
              "levin", "policy-astar", "astar", "uct-star", "greedy-uct-star" and "puct".

        model: a `Model`, or a path or name that `load_model` takes.
        **options: the keywords below. Any algorithm takes the limits, `simulations` and `seed`.
            Each of the others is an error with an algorithm that does not read it.

    Keyword Args:
        time_limit: the limit in seconds, not counting compilation, or None. The default is 60.
        iterations: the limit on the algorithm's iterations. For "policy" and "puct", an iteration
            is one decision. By default there is no limit.
        memory_mb: the limit on the search's memory, in megabytes. The default is 2048.
        seed: the seed of the algorithm's random choices. The default is 0.
        heuristic: the estimate of the distance to the goal, for A* and the Monte Carlo tree
            searches other than "puct". Without a model it is "none", "remaining-boxes",
            "manhattan", "min-matching" or "push-distance" (the default for A*). With a model it is
            "learned" (the default), the network's estimate of the distance, or "value", the
            distance that its value stands for. A model that learned from reward has neither.
        weight: the weight of the heuristic in A*. Above 1, the search is greedier and may return
            longer solutions. The default is 1, or 3 for "policy-astar".
        exploration: the exploration constant c of a Monte Carlo tree search. Each algorithm has its
            own default.
        simulations: the number of simulations for each decision of "puct". The default is 256.
        stochastic: whether "policy" samples its actions, and "puct" samples them in proportion to
            their visit counts, instead of taking the best. The default is False.
        plain_search: whether "puct" runs as in Ge (2018), where it neither prunes deadlocks nor
            plays a solution out as soon as its tree holds one. The default is False.
        rollouts: whether "uct-star" and "greedy-uct-star", with a model, also play the policy from
            each new leaf. The default is False.
        max_moves: the most moves that a solution may have. For "policy" and "puct" the default is
            240. A level with over 64 floor cells or over five boxes has 25 for each cell, up to
            10,000, and always at least 2 for each. The other algorithms have no such limit.

    Returns:
        A `Result`, whose status is "solved", "unsolvable" (proved), "limit" or "invalid".

    Raises:
        SokobanError: if the algorithm is unknown, a model is missing or not wanted, an option has a
            bad value, or the text is not a level.
    """
    (result,) = solve_all(as_level(level), algorithm, model, **options)
    return result
