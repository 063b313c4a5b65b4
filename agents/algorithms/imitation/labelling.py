"""Labelling tasks: what an expert makes of levels, and of the policy's attempts at them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agents.actions import states_along
from agents.algorithms.imitation.experts import Expert, ExpertConfig, make_expert
from agents.playing.episodes import Episode
from agents.playing.model_agent import ModelAgent
from agents.playing.rollout import play_batch
from agents.search.results import SolverOptions
from agents.training.samples import Samples, concatenate
from agents.training.streams import Use, stream
from sokoban_env.compiler.jit import Array
from sokoban_env.level import Level
from sokoban_env.lurd import actions_of

if TYPE_CHECKING:
    from agents.models import Model

METHODS = ("imitation", "improvement", "dagger", "exploration")


@dataclass(frozen=True)
class LabellingTask:
    boards: Callable[[], Array]
    first_level: int  # the number of the first board, which also seeds the task
    seed: int
    expert: ExpertConfig
    pushes: bool
    columns: int
    method: str = "imitation"
    model: "Model | None" = None
    max_moves: int = 100  # of the model's attempts
    plan_length: int = 0  # of the column "plans", if there is to be one


def play_boards(model: "Model", boards: Array, max_moves: int) -> list[Episode]:
    options = SolverOptions(time_limit=None, max_moves=max_moves)
    return play_batch(ModelAgent(model), options, [Level.from_board(board) for board in boards])


def _explore(expert: Expert, board: Array, actions: list[int], solved: bool) -> Samples:
    """Schmidt's algorithm 3: going backwards, keep whichever of policy and expert is shorter."""
    parts, distance = [], 0 if solved else None
    states = states_along(board, actions, expert.pushes)
    for state, action in zip(states[::-1], actions[::-1], strict=True):
        plan = expert.plan(state)
        if distance is not None and (plan is None or distance + 1 <= len(plan)):
            parts.append(expert.label_plan(state, [action], distance))
            distance += 1
        elif plan is not None:
            parts.append(expert.label_plan(state, plan))
            distance = len(plan)
    samples = concatenate(parts)
    if not samples:
        return samples
    # Plans from neighbouring states overlap; the last copy of a state has its shortest label.
    unique = {state.tobytes(): row for row, state in enumerate(samples["boards"])}
    return {name: column[list(unique.values())] for name, column in samples.items()}


def _label_attempt(
    method: str, expert: Expert, board: Array, game: Episode, rng: np.random.Generator
) -> Samples:
    actions, plan = actions_of(board, game.moves, expert.pushes), expert.plan(board) or []
    if method == "improvement":  # Schmidt 5.2.2
        is_better = game.solved and (not plan or len(actions) < len(plan))
        return expert.label_plan(board, actions if is_better else plan)
    solved = game.solved and len(actions) <= 1.5 * len(plan)
    actions = actions[: int(1.5 * len(plan))]  # Schmidt's equation 13
    if method == "dagger":  # each state may cost a search, so they are thinned out first
        visited = {"boards": states_along(board, actions, expert.pushes)}
        return expert.label_states(expert.thin_out(visited, rng)["boards"])
    return _explore(expert, board, actions, solved)


def label_levels(task: LabellingTask) -> Samples:
    boards, rng = task.boards(), stream(task.seed, Use.LABELLING, task.first_level)
    games = play_boards(task.model, boards, task.max_moves) if task.model else None
    parts = []
    for index, board in enumerate(boards):
        expert = make_expert(task.expert, task.pushes, task.columns, board, task.plan_length)
        samples = _label_attempt(task.method, expert, board, games[index], rng) if games else {}
        if not samples or len(samples["boards"]) == 0:
            samples = expert.demonstrate(board, rng)
        if samples := expert.thin_out(samples, rng):
            parts.append(
                {**samples, "levels": np.full(len(samples["boards"]), task.first_level + index)}
            )
    return concatenate(parts)
