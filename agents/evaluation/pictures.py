"""Pictures of an agent's episodes, with what it thinks drawn in."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.evaluation.adapting import as_agent, as_model, guide_of
from agents.playing.choosing import EpisodeState, Thought, choose
from agents.playing.options import PlayOptions
from agents.playing.rollout import rollout
from agents.search.solving import solve
from agents.task.interface import MakeEnv
from sokoban_env.compiler.jit import Array
from sokoban_env.deadlocks import dead_squares
from sokoban_env.drawing.frames import (
    Arrow,
    add_caption,
    add_legend,
    draw_frame,
    fitting_tile_size,
)
from sokoban_env.errors import GenerationError
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.level import Level, as_level
from sokoban_env.lurd import replay
from sokoban_env.rules import PLAYER

if TYPE_CHECKING:
    from agents.models import Model

_FAINTEST_ARROW = 0.03


def familiar_levels(model: "Model", count: int, seed: int) -> list[Level]:
    """New levels of the kind that the model was trained on."""
    settings = dict(model.about.get("levels") or {})
    if not settings and model.config.shape:
        settings = {"size": tuple(max(side, 5) for side in model.config.shape)}
    try:
        return LevelGenerator(**settings, split="test").levels(count, seed)
    except GenerationError:  # the smallest sizes have too few rooms to split
        return LevelGenerator(**settings).levels(count, seed)


def _arrows(thought: Thought | None, direction: int, board: Array, pushes: bool) -> list[Arrow]:
    player = int(np.argmax(board & PLAYER))
    if thought is None:
        return [Arrow(player, direction, 1.0)]
    chances = np.exp(thought.log_policy)
    actions, chances = (each[chances > _FAINTEST_ARROW] for each in (thought.actions, chances))
    cells = actions >> 2 if pushes else np.full(len(actions), player)
    if pushes and thought.board is not None:  # the model may have seen the room at another place
        cells = np.flatnonzero(board)[np.flatnonzero(thought.board).searchsorted(cells)]
    return list(map(Arrow, cells.tolist(), (actions & 3).tolist(), chances.tolist()))


def _value_remark(thought: Thought, config: Any) -> str:
    if config.value_kind.gives_distance:
        return f"   value {thought.value:.2f} of 1"
    return f"   return {thought.value:.2f}"


def _film_of_search(model: "Model", level: Level, moves: str) -> tuple[list[Any], Array]:
    boards = list(replay(Level.from_board(model.board_of(level)), moves))
    choose(model, np.stack(boards), states := [EpisodeState() for _ in boards])
    return [(boards[at], 0, states[at].thought) for at in range(len(moves))], boards[-1]


def episode_frames(
    model: Any,
    level: Level | str,
    name: str = "",
    algorithm: str = "policy",
    overlay: bool = False,
    mark_dead: bool = False,
    *,
    env: MakeEnv | None = None,
    max_moves: int | None = None,
) -> Iterator[Array]:
    """Let an agent play one level, and yield a picture of each step.

    Pass the frames to `sokoban_env.rendering.save_gif` to make an animation.

    Args:
        model: any agent that `evaluate` takes, except None or a language model.
        level: a `Level`, or XSB text.
        name: a caption for the frames.
        algorithm: "policy", or the name of a search that a `Model` guides. If the search finds no
            solution, the policy's own attempt is shown.
        overlay: whether to draw a model's action probabilities as arrows, and show its value. For
            other agents, an arrow shows the next move.
        mark_dead: whether to hatch the dead squares, from which a box can never reach a goal.
        env: a function that returns a new environment to play in, as `evaluate` takes it.
        max_moves: the move limit, as `evaluate` takes it.

    Yields:
        RGB arrays of shape (height, width, 3), one for the start and one after each move.
    """
    level, player = as_level(level), as_model(model) or model
    solution = None
    if algorithm != "policy":
        player, env = guide_of(player, algorithm, env), None
        solution = solve(level, algorithm, player, max_moves=max_moves).solution
    with as_agent(player, [level], env) as agent:
        if solution is None:
            env = env or agent.default_env([level])
            options = PlayOptions(max_moves=max_moves)
            ((_, episode),) = rollout(agent, [level], options, env, keeps_film=True)
            (moves, last), solved = episode.film, episode.solved
        else:
            (moves, last), solved = _film_of_search(player, level, solution), True
    boards, knows_why = [*(move[0] for move in moves), last], any(move[2] for move in moves)
    pushes = knows_why and agent.config.pushes
    meaning = f"next {'push' if pushes else 'move'}" + ("; larger is likelier" if knows_why else "")
    marks = dead_squares(boards[0]) if mark_dead else None
    tile = fitting_tile_size(boards[0].shape, 720, 40)
    for number, board in enumerate(boards):
        arrows, remark = [], ""
        if number == len(boards) - 1:
            remark = "   solved" if solved else "   not solved"
        elif overlay:
            _, direction, thought = moves[number]
            arrows = _arrows(thought, direction, board, pushes)
            remark = _value_remark(thought, agent.config) if thought else ""
        picture = draw_frame(board, tile, marks, arrows)
        picture = add_caption(picture, f"{name}\nmove {number}{remark}", 220)
        yield add_legend(picture, meaning if overlay else "", mark_dead)
