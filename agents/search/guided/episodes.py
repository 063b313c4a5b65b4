"""Whole episodes of a policy, solved or not."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from agents.search.guided.batching import Tally, run_together
from agents.search.guided.best_first import Task, play_greedily
from agents.search.results import SolverOptions
from sokoban_env.kernels.jit import Array
from sokoban_env.lurd import Playthrough

if TYPE_CHECKING:
    from agents.models import Model


def play_episodes(
    model: "Model", boards: Iterable[Array], max_moves: int | None = None
) -> list[Playthrough]:
    """Play boards of one shape greedily, as the `policy` solver does."""
    options = SolverOptions(time_limit=None, max_moves=max_moves)
    tasks = [Task(board, model, options, Tally()) for board in boards]
    games = [Playthrough(task.board) for task in tasks]
    searches = [
        (play_greedily(task, game), task.tally) for task, game in zip(tasks, games, strict=True)
    ]
    run_together(model, searches, options, is_play=True)
    return games
