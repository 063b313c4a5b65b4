"""Pictures of a model's episodes, with what it thinks drawn in."""

import math
from collections.abc import Iterator

import numpy as np

from agents.models import Model
from agents.search.guided.batching import evaluate_boards
from agents.search.guided.episodes import play_episodes
from agents.search.solving import solve
from sokoban_env.deadlocks import dead_squares
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level
from sokoban_env.lurd import is_solution, replay
from sokoban_env.rendering.frames import Arrow, add_caption, draw_frame, fitting_tile_size
from sokoban_env.rules import PLAYER

_FAINTEST_ARROW = 0.03


def familiar_levels(model: Model, count: int, seed: int) -> list[Level]:
    """New levels of the kind that the model was trained on."""
    settings = dict(model.about.get("levels") or {})
    if not settings and model.config.shape:
        settings = {"size": tuple(max(side, 5) for side in model.config.shape)}
    return LevelGenerator(**settings).levels(count, seed)


def _thoughts(model: Model, board: Array) -> tuple[list[Arrow], str]:
    (node,) = evaluate_boards(model, board[None], model.config.masks)
    player = int(np.argmax(board & PLAYER))
    arrows = [
        Arrow(action >> 2 if model.config.pushes else player, action & 3, math.exp(log_probability))
        for action, log_probability in zip(node.actions, node.log_policy, strict=True)
    ]
    visible = [arrow for arrow in arrows if arrow.weight > _FAINTEST_ARROW]
    return visible, f"   value {node.value:.2f}"


def episode_frames(
    model: Model,
    level: Level,
    name: str = "",
    algorithm: str = "policy",
    overlay: bool = False,
    mark_dead: bool = False,
) -> Iterator[Array]:
    """One RGB frame a move. If a search finds nothing, the policy's own attempt is shown."""
    board = model.board_of(level)
    moves = None if algorithm == "policy" else solve(level, algorithm, model).solution
    moves = play_episodes(model, [board])[0].lurd if moves is None else moves
    ending = "solved" if is_solution(level, moves) else "not solved"
    marks = dead_squares(board) if mark_dead else None
    tile = fitting_tile_size(board.shape, 720, 40)
    for number, state in enumerate(replay(Level.from_board(board), moves)):
        is_last = number == len(moves)
        arrows, value = _thoughts(model, state) if overlay and not is_last else ([], "")
        caption = f"{name}\nmove {number}" + (f"   {ending}" if is_last else value)
        yield add_caption(draw_frame(state, tile, marks, arrows), caption, 220)
