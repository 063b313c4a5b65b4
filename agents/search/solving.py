"""The one interface of every solver."""

from collections.abc import Generator
from functools import partial
from typing import TYPE_CHECKING, Any

from agents.extras import require
from agents.parallel.executors import open_executor
from agents.playing.results import Result
from agents.search.guided.auto import play_then_search
from agents.search.results import SolverOptions
from agents.search.running import ALGORITHMS, SOLVERS, TAKE_A_MODEL, level_batches, solve_batch
from agents.search.tuning import tuning_of
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.files import PathLike
from sokoban_env.formats.given import Levels, each_level
from sokoban_env.level import Level, as_level

if TYPE_CHECKING:
    from agents.models import Model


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
    work = partial(solve_batch, algorithm, loaded, settings)
    with open_executor(jobs, ray) as executor:
        if loaded and algorithm == "auto":
            yield from play_then_search(executor, loaded, settings, each_level(levels))
            return
        given, is_batched = each_level(levels), loaded and algorithm != "fess"
        batches = level_batches(given) if is_batched else level_batches(given, 1)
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
