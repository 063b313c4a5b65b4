"""The standard task: four moves, the observation alone, 120 steps, and one greedy attempt."""

from typing import Any

from agents.evaluation.agents import is_model
from agents.task.interface import MakeEnv
from agents.task.probing import ACTIONS, ENDINGS, STARTS
from agents.task.task import EnvTask
from sokoban_env.errors import SokobanError
from sokoban_env.registration import MAX_EPISODE_STEPS


def _network_of(agent: Any) -> Any:
    """The config of the network of ours that is inside a model, its policy or an SB3 agent."""
    model = agent if is_model(agent) else getattr(agent, "model", None)
    if is_model(model):
        return getattr(model, "config", None)
    policy = getattr(agent, "policy", agent)
    extractor = getattr(getattr(policy, "q_net", policy), "features_extractor", None)
    config = getattr(extractor, "config", None)
    return config if hasattr(config, "sees_computed_planes") else None


def check_standard(
    agent: Any, algorithm: str, env: MakeEnv | None, options: dict[str, Any]
) -> None:
    """Raise, naming every rule that would be broken. What a user's code computes is not known."""
    network, task = _network_of(agent), None if env is None else EnvTask(env)
    many_actions = getattr(getattr(agent, "action_space", None), "n", 4) > 9
    rules = {
        "it searches": agent is None or algorithm != "policy",
        "it chooses pushes": many_actions
        or (network and network.pushes)
        or (task and task.interface.pushes),
        "it sees planes computed from the rules": network and network.sees_computed_planes,
        "its masks are on": network and network.masks and is_model(getattr(agent, "model", agent)),
        "it is not greedy": options.get("stochastic"),
        f"its step limit is not {MAX_EPISODE_STEPS}": options.get("max_moves")
        not in (None, MAX_EPISODE_STEPS)
        or (task and (task.step_limit or MAX_EPISODE_STEPS) < MAX_EPISODE_STEPS),
    }
    if broken := [rule for rule, is_broken in rules.items() if is_broken]:
        raise SokobanError(f"this is not the standard task: {'; '.join(broken)}")
    if task:
        task.refuse([ACTIONS, ENDINGS, STARTS], "so this is not the standard task")
