"""Pictures of an agent's episodes, with what it thinks drawn in."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.evaluation.agents import as_agent, is_model
from agents.evaluation.default_env import default_env
from agents.evaluation.policies import Thought
from agents.evaluation.rollout import play_in_env
from agents.search.guided.batching import evaluate_boards
from agents.search.guided.episodes import play_episodes
from agents.search.results import SolverOptions
from agents.search.solving import solve
from agents.task.interface import MakeEnv
from sokoban_env.deadlocks import dead_squares
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, as_level
from sokoban_env.lurd import is_solution, replay
from sokoban_env.rendering.frames import (
    Arrow,
    add_caption,
    add_legend,
    draw_frame,
    fitting_tile_size,
)
from sokoban_env.rules import PLAYER

if TYPE_CHECKING:
    from agents.models import Model

_FAINTEST_ARROW = 0.03


class _Film(NamedTuple):
    boards: list[Array]  # at the start, and after each move
    thoughts: list[Thought]  # behind each move
    solved: bool


def familiar_levels(model: "Model", count: int, seed: int) -> list[Level]:
    """New levels of the kind that the model was trained on."""
    settings = dict(model.about.get("levels") or {})
    if not settings and model.config.shape:
        settings = {"size": tuple(max(side, 5) for side in model.config.shape)}
    return LevelGenerator(**settings).levels(count, seed)


def _arrows(thought: Thought, board: Array, pushes: bool) -> list[Arrow]:
    cells = [int(np.argmax(board & PLAYER))] * len(thought.actions)
    if pushes:
        cells = [action >> 2 for action in thought.actions]
        if thought.board is not None:  # the model may have seen the room at another place
            cells = np.flatnonzero(board)[
                np.flatnonzero(thought.board).searchsorted(cells)
            ].tolist()
    chances = map(math.exp, thought.log_policy)
    arrows = map(Arrow, cells, (action & 3 for action in thought.actions), chances)
    return [arrow for arrow in arrows if arrow.weight > _FAINTEST_ARROW]


def _on_the_board(model: "Model", level: Level, algorithm: str, overlay: bool) -> _Film:
    board = model.board_of(level)
    moves = None if algorithm == "policy" else solve(level, algorithm, model).solution
    moves = play_episodes(model, [board])[0].lurd if moves is None else moves
    boards = list(replay(Level.from_board(board), moves))
    nodes = evaluate_boards(model, np.stack(boards), model.config.masks) if overlay else []
    thoughts = [Thought(None, node.actions, node.log_policy, node.value) for node in nodes]
    return _Film(boards, thoughts, is_solution(level, moves))


def _in_an_env(agent: Any, level: Level, env: MakeEnv | None) -> _Film:
    make_env = default_env(agent, [level], None) if env is None else env
    ((episode, result),) = play_in_env(agent, [level], make_env, SolverOptions())
    thoughts = [
        thought or Thought(None, [direction], [0.0], math.nan)
        for thought, direction in zip(episode.thoughts, episode.directions, strict=False)
    ]
    return _Film(episode.boards, thoughts, result.solved)


def episode_frames(
    model: Any,
    level: Level | str,
    name: str = "",
    algorithm: str = "policy",
    overlay: bool = False,
    mark_dead: bool = False,
    *,
    env: MakeEnv | None = None,
) -> Iterator[Array]:
    """One RGB frame a move, of any agent that `evaluate` takes, and with its `env`.

    `overlay` draws a model's policy and value, or another agent's next move; `mark_dead` hatches
    the dead squares. If a search finds nothing, the policy's own attempt is shown.
    """
    agent, level = as_agent(model, algorithm, env), as_level(level)
    plays_alone = is_model(agent) and env is None and agent.config.architecture != "recurrent"
    if algorithm != "policy" or plays_alone:
        film = _on_the_board(agent, level, algorithm, overlay)
    else:
        film = _in_an_env(agent, level, env)
    config = getattr(agent if is_model(agent) else getattr(agent, "model", None), "config", None)
    knows_why = any(not math.isnan(thought.value) for thought in film.thoughts)
    pushes = knows_why and getattr(config, "pushes", False)
    meaning = f"next {'push' if pushes else 'move'}" + ("; larger is likelier" if knows_why else "")
    marks = dead_squares(film.boards[0]) if mark_dead else None
    tile = fitting_tile_size(film.boards[0].shape, 720, 40)
    for number, board in enumerate(film.boards):
        arrows, remark = [], ""
        if number == len(film.boards) - 1:
            remark = "   solved" if film.solved else "   not solved"
        elif overlay:
            arrows = _arrows(film.thoughts[number], board, pushes)
            remark = f"   value {film.thoughts[number].value:.2f} of 1" if knows_why else ""
        picture = draw_frame(board, tile, marks, arrows)
        picture = add_caption(picture, f"{name}\nmove {number}{remark}", 220)
        yield add_legend(picture, meaning if overlay else "", mark_dead)
