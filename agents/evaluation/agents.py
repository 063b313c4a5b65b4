"""The kinds of agent that can be evaluated and watched. Telling them apart needs no torch."""

import os
from typing import Any

from agents.extras import require
from agents.task.interface import MakeEnv, name_of
from agents.task.task import EnvTask
from sokoban_env.errors import SokobanError


def is_model(agent: Any) -> bool:
    return hasattr(agent, "as_policy")


def as_agent(agent: Any, algorithm: str, env: MakeEnv | None) -> Any:
    """Load a model that is given by name, and check that the agent can run the algorithm."""
    if isinstance(agent, str | os.PathLike):
        require("agents")
        from agents.models import load_model

        agent = load_model(agent)
    if agent is not None and not is_model(agent):
        if not (hasattr(agent, "predict") or callable(agent)):
            raise SokobanError(
                f"an agent is a Model, has SB3's predict, or is a function; not {name_of(agent)}"
            )
        if algorithm != "policy":
            raise SokobanError(f"{algorithm} needs a Model; any other agent plays as policy")
    elif env is not None and (agent is None or algorithm != "policy"):
        if agent is None or agent.config.architecture != "own":
            raise SokobanError(f"{algorithm} plays by the plain rules, so it takes no env=")
        task = EnvTask(env)
        task.check_can_be_seen(by_own_network=True)
        return agent.seeing_through(task.view)
    return agent
