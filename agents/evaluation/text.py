"""Scoring a function from a prompt to a reply."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import gymnasium as gym

from agents.evaluation.agents import FunctionAgent
from agents.evaluation.rollout import rollout
from agents.evaluation.scores import Evaluation, gather
from agents.evaluation.terms import Terms
from agents.search.results import SolverOptions
from agents.task.interface import MakeEnv, new_env
from agents.task.spaces import largest_size
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.text import rules_prompt
from sokoban_env.wrappers import TextActions


def _text_env(levels: list[Level], limit: int) -> gym.Env[Any, Any]:
    settings: Any = {"levels": levels[:1], "size": largest_size(levels), "observation": "text"}
    env = gym.make("Sokoban-v0", limit, disable_env_checker=True, **settings)
    return TextActions(env, max_moves=limit)


def evaluate_text(
    reply_to: Callable[..., Any],
    levels: list[Level],
    env: MakeEnv | None,
    progress: bool,
    **options: Any,
) -> Evaluation:
    """`evaluate(..., text=True)`. Each prompt is the rules and the board."""
    if not callable(reply_to):
        raise SokobanError("text=True needs a function from a prompt to a reply")
    settings = SolverOptions(**{k: v for k, v in options.items() if k not in ("jobs", "ray")})
    limit = settings.max_moves or MAX_EPISODE_STEPS
    make_env = partial(_text_env, levels, limit) if env is None else env
    with closing(new_env(make_env)) as example:
        if not isinstance(example.action_space, gym.spaces.Text):
            raise SokobanError("text=True needs an env under TextActions")
        rules = rules_prompt(example)
        limit = settings.max_moves or getattr(example.spec, "max_episode_steps", None) or limit
    agent = FunctionAgent(lambda board: reply_to(f"{rules}\n\n{board}"))
    episodes = gather(rollout(agent, levels, settings, make_env), len(levels), "policy", progress)
    return Evaluation.of_episodes(episodes, Terms(actions="text", max_moves=limit))
