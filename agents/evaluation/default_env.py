"""The env to play an agent in, when its owner gives none."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import gymnasium as gym

from agents.task.interface import Interface, MakeEnv, new_env
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, fit_board
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.text import rules_prompt
from sokoban_env.wrappers import GymSokobanActions, PlayerCentred, PushActions, TextActions

_ASK_FOR_ENV = "pass env=, a function that makes the env that the agent knows"


def _make(wrap: Any, **settings: Any) -> gym.Env[Array, Any]:
    env = gym.make("Sokoban-v0", disable_env_checker=True, **settings)
    return wrap(env) if wrap else env


def _largest_size(levels: Sequence[Level]) -> list[int]:
    return [max(sides) for sides in zip(*(level.shape for level in levels), strict=True)]


def _known_interface(agent: Any) -> Interface | None:
    """Of the env that an SB3 agent was trained in, or that a policy of ours was made for."""
    env = agent.get_env() if hasattr(agent, "get_env") else None
    interface = getattr(agent, "interface", None) if env is None else Interface(env)
    if not isinstance(interface, Interface):
        return None
    interface.check_shows_the_board(_ASK_FOR_ENV)
    if isinstance(interface.view, PlayerCentred):
        raise SokobanError(f"the agent sees through PlayerCentred; {_ASK_FOR_ENV}")
    return interface


def _observation_settings(space: Any, tile: int) -> dict[str, Any]:
    shape = space.shape if isinstance(space, gym.spaces.Box) else ()
    if len(shape) == 3 and space.high.max() == 1 and 4 in (shape[0], shape[2]):
        if shape[2] == 4:
            return {"size": shape[:2]}
        return {"size": shape[1:], "observation": "planes"}
    if len(shape) == 3 and space.high.max() == 255 and 3 in (shape[0], shape[2]):
        height, width = shape[:2] if shape[2] == 3 else shape[1:]  # SB3 puts channels first
        if height % tile == width % tile == 0:
            return {
                "size": (height // tile, width // tile),
                "observation": "rgb",
                "tile_size": tile,
            }
    raise SokobanError(f"no Sokoban env has the observations {space}; {_ASK_FOR_ENV}")


def text_play(
    reply_to: Any, levels: Sequence[Level], env: MakeEnv | None, max_moves: int | None
) -> tuple[Callable[[str], str], MakeEnv]:
    """A function of prompts as an agent, and its env. Each prompt is the rules and the board."""
    if not callable(reply_to):
        raise SokobanError("text=True needs a function from a prompt to a reply")
    if env is None:
        limit, size = max_moves or MAX_EPISODE_STEPS, _largest_size(levels)
        settings = {"levels": levels[:1], "size": size, "max_episode_steps": limit}
        env = partial(_make, partial(TextActions, max_moves=limit), observation="text", **settings)
    with closing(new_env(env)) as example:
        if not isinstance(example.action_space, gym.spaces.Text):
            raise SokobanError("text=True needs an env under TextActions")
        rules = rules_prompt(example)
    return lambda board: reply_to(f"{rules}\n\n{board}"), env


def default_env(agent: Any, levels: Sequence[Level], max_moves: int | None) -> MakeEnv:
    """It has the agent's spaces; for an agent without any, four moves on the largest level."""
    known, wrap = _known_interface(agent), None
    settings: dict[str, Any] = {"size": _largest_size(levels)}
    if (space := getattr(agent, "observation_space", None)) is not None:
        settings = _observation_settings(space, known.game.observer.tile_size if known else 8)
    height, width = settings["size"]
    actions = getattr(getattr(agent, "action_space", None), "n", 4)
    if actions == 4 * height * width:
        pushing = known and (known.find(PushActions) or known.game)
        wrap = partial(PushActions, avoid_deadlocks=getattr(pushing, "avoid_deadlocks", False))
    elif actions == 9:
        wrap = GymSokobanActions  # type: ignore[assignment]
    elif actions != 4:
        raise SokobanError(f"no {height}x{width} env has {actions} actions; {_ASK_FOR_ENV}")
    # A pool, so that no generator has to be compiled.
    first = Level.from_board(fit_board(levels[0].board, (height, width), levels[0].title))
    return partial(
        _make, wrap, levels=[first], max_episode_steps=max_moves or MAX_EPISODE_STEPS, **settings
    )
