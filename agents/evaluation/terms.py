"""The terms under which a score was made, and those of the standard task."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

from agents.search.results import SolverOptions
from agents.task.interface import Interface, MakeEnv, new_env
from agents.task.probing import ACTIONS, ENDINGS, STARTS
from agents.task.task import Task
from sokoban_env.errors import SokobanError
from sokoban_env.registration import MAX_EPISODE_STEPS


@dataclass(frozen=True)
class Terms:
    """The conditions of an evaluation: what its solve rate depends on besides the agent's skill.

    `str(terms)` gives them as one line, to report beside the solve rate. They cannot show any masks
    or inputs that your own code computes.

    Attributes:
        algorithm: "policy" for play without search, or else the name of the search.
        actions: what the agent chooses among: "moves", "pushes" or "text".
        masks: whether action masks avoid visited states and quickly detected deadlocks.
        computed_planes: whether the network sees input planes computed from the rules.
        max_moves: the move limit, or None for a search that has none.
        max_moves_grows: whether the limit rises to twice the number of floor cells on large boards.
        stochastic: whether actions were sampled rather than chosen greedily.
        turns: for a language model, the most replies for one level; otherwise None.
    """

    algorithm: str = "policy"
    actions: str = "moves"
    masks: bool = False
    computed_planes: bool = False
    max_moves: int | None = None
    max_moves_grows: bool = False
    stochastic: bool = False
    turns: int | None = None

    def __str__(self) -> str:
        greedy = "one sampled attempt" if self.stochastic else "one greedy attempt"
        limit = f"at most {self.max_moves} moves" if self.max_moves else "no move limit"
        if self.turns:
            replies = "one reply" if self.turns == 1 else f"up to {self.turns} replies"
            return f"{replies} in text for each level, {limit}"
        parts = [
            greedy if self.algorithm == "policy" else f"{self.algorithm} search",
            f"chooses {self.actions}",
            *(["masks" if self.masks else "no masks"] if self.algorithm == "policy" else []),
            "computed planes" if self.computed_planes else "no computed planes",
            limit + " (more on large boards)" * self.max_moves_grows,
        ]
        return ", ".join(parts)


def terms_of(agent: Any, algorithm: str, env: MakeEnv | None, options: SolverOptions) -> Terms:
    """`agent` is an `Agent`; or for a search its model, or None."""
    config, limit, is_play = (
        getattr(agent, "config", None),
        options.max_moves,
        algorithm == "policy",
    )
    pushes = agent.chooses_pushes if is_play else config.pushes if config else True
    if env and is_play:
        with closing(new_env(env)) as example:
            pushes |= Interface(example).pushes
            limits = limit, getattr(example.spec, "max_episode_steps", None)
        limit = min(filter(None, limits), default=None)
    has_limit = algorithm in ("policy", "puct")
    return Terms(
        algorithm,
        "pushes" if pushes and algorithm not in ("move-astar", "q-table") else "moves",
        is_play and agent.uses_masks,
        bool(config and config.sees_computed_planes),
        (limit or options.move_limit(0)) if has_limit else None,
        has_limit and not limit,
        options.stochastic,
    )


def check_standard(terms: Terms, env: MakeEnv | None, max_moves: int | None) -> None:
    """Raise, naming every rule of the standard task that would be broken."""
    task = None if env is None else Task.of_env(env)
    is_shorter = task and (task.max_episode_steps or MAX_EPISODE_STEPS) < MAX_EPISODE_STEPS
    is_play = terms.algorithm == "policy"
    rules = {
        "it searches": not is_play,
        "it chooses pushes": terms.actions == "pushes",
        "it sees planes computed from the rules": terms.computed_planes,
        "its masks are on": terms.masks,
        "it is not greedy": terms.stochastic,
        f"its step limit is not {MAX_EPISODE_STEPS}": is_shorter
        or max_moves not in (None, MAX_EPISODE_STEPS),
    }
    if broken := [rule for rule, is_broken in rules.items() if is_broken]:
        raise SokobanError(f"this is not the standard task: {'; '.join(broken)}")
    if task:
        task.refuse([ACTIONS, ENDINGS, STARTS], "so this is not the standard task")
