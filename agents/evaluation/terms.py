"""The terms under which a score was made, and those of the standard task."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from agents.playing.agent import Agent
from agents.playing.options import PlayOptions
from agents.search.results import SolverOptions
from agents.search.tuning import tuning_of
from agents.task.interface import Interface, MakeEnv, name_of, new_env
from agents.task.probing import ACTIONS, ENDINGS, STARTS, SUCCESS
from agents.task.task import Task
from sokoban_env.errors import SokobanError
from sokoban_env.limits import USUAL_MOVE_LIMIT
from sokoban_env.plurals import counted
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.wrappers import PushActions

if TYPE_CHECKING:
    from agents.models import Model

_OVER_MOVES = {"bfs", "move-astar", "pddl", "q-table"}
_OVER_MOVES |= {"uct", "uct-pruned", "mcts-t", "uct-star", "greedy-uct-star"}
_USUAL_WRAPPERS = ("sokoban_env.", "gymnasium.wrappers.common", "stable_baselines3.common.monitor")


@dataclass(frozen=True)
class Terms:
    """The conditions of an evaluation: what its solve rate depends on besides the agent's skill.

    `str(terms)` gives them as one line, to report beside the solve rate. They cannot show any masks
    or inputs that your own code computes.

    Attributes:
        algorithm: "policy" for play without search, or else the name of the search.
        actions: what the agent chooses among: "moves", "pushes" or "text".
        masks: whether action masks rule out more than illegal pushes, such as deadlocks.
        computed_planes: whether the network sees input planes computed from the rules.
        max_moves: the move limit, or None for a search that has none.
        max_moves_grows: whether the limit is the default one, which is higher on large boards.
        stochastic: whether actions were sampled rather than chosen greedily. It is None for an
            agent that decides this itself, such as a function.
        turns: for a language model, the most replies for one level; otherwise None.
        thinking: the number of extra passes of the network before its first move.
        repeats: the number of passes through the network's blocks for each action.
        simulations: for "puct", the simulations for each decision; otherwise None.
        iterations: the limit on iterations for each level, or None.
        time_limit: the limit in seconds for each level, or None.
        memory_mb: a search's limit on memory, or None.
        tuning: a dict of the other settings of the search or the model that change its play, such
            as "weight" or "caution". Those that have their defaults are left out.
        wrappers: a tuple with the names of your own wrappers, which may set another task.
    """

    algorithm: str = "policy"
    actions: str = "moves"
    masks: bool = False
    computed_planes: bool = False
    max_moves: int | None = None
    max_moves_grows: bool = False
    stochastic: bool | None = False
    turns: int | None = None
    thinking: int = 0
    repeats: int = 1
    simulations: int | None = None
    iterations: int | None = None
    time_limit: float | None = None
    memory_mb: float | None = None
    tuning: dict[str, Any] = field(default_factory=dict, hash=False)
    wrappers: tuple[str, ...] = ()

    def __str__(self) -> str:
        limit = f"at most {counted(self.max_moves, 'move')}" if self.max_moves else "no move limit"
        limit += " (more on large boards)" * self.max_moves_grows
        if self.turns:
            replies = "one reply" if self.turns == 1 else f"up to {self.turns} replies"
            return f"{replies} in text for each level, {limit}"
        is_play = self.algorithm == "policy"
        manner = {None: "", False: "greedy ", True: "sampled "}[self.stochastic]
        parts = [
            f"one {manner}attempt" if is_play else f"{self.algorithm} search",
            self.simulations and f"{counted(self.simulations, 'simulation')} a decision",
            f"chooses {self.actions}",
            is_play and ("masks" if self.masks else "no masks"),
            "computed planes" if self.computed_planes else "no computed planes",
            self.thinking and counted(self.thinking, "thinking step"),
            self.repeats > 1 and f"{self.repeats} repeats",
            *(f"{name}={value}" for name, value in self.tuning.items()),
            self.wrappers and f"under {' and '.join(self.wrappers)}",
            self.iterations and f"at most {counted(self.iterations, 'iteration')}",
            self.time_limit and f"{self.time_limit:g} s a level",
            self.memory_mb and f"{self.memory_mb:g} MB",
            limit,
        ]
        return ", ".join(str(part) for part in parts if part)


def _with_network(terms: Terms, config: Any) -> Terms:
    if config is None:
        return terms
    tuning = {
        "inputs": config.sees_computed_planes and config.inputs != "computed" and config.inputs,
        "heads": config.heads == "basic" and config.heads,
        "caution": config.caution,
    }
    tuning = {name: value for name, value in tuning.items() if value}
    if terms.masks and config.revisit_cost is not None:
        tuning["revisit_cost"] = config.revisit_cost
    return replace(
        terms,
        computed_planes=config.sees_computed_planes,
        thinking=config.thinking,
        repeats=1 if config.has_fixed_size else config.repeats,
        tuning=terms.tuning | tuning,
    )


def _has_helpful_masks(env: Any) -> bool:
    """A choice among the legal pushes is what "chooses pushes" means, and so is no mask."""
    if not env.has_wrapper_attr("action_masks"):
        return False
    owner = getattr(env.get_wrapper_attr("action_masks"), "__self__", None)
    return type(owner) is not PushActions or owner.avoid_deadlocks


def terms_of_play(agent: Agent, env: MakeEnv | None, options: PlayOptions) -> Terms:
    """`env` is the one that the agent plays in, or None for the bare board."""
    pushes, masks, limit = agent.chooses_pushes, agent.uses_masks, options.max_moves
    wrappers: list[Any] = []
    if env:
        with closing(new_env(env)) as example:
            interface = Interface(example)
            limits = limit, getattr(example.spec, "max_episode_steps", None)
            masks |= agent.takes_masks and _has_helpful_masks(example)
        pushes, limit = pushes or interface.pushes, min(filter(None, limits), default=None)
        wrappers = [w for w in interface.wrappers if not w.__module__.startswith(_USUAL_WRAPPERS)]
    terms = Terms(
        actions="pushes" if pushes else "moves",
        masks=masks,
        max_moves=limit or USUAL_MOVE_LIMIT,
        max_moves_grows=not limit,
        stochastic=options.stochastic if agent.can_sample else None,
        iterations=options.iterations,
        time_limit=options.time_limit,
        wrappers=tuple(map(name_of, wrappers)),
    )
    return _with_network(terms, agent.config)


def terms_of_search(algorithm: str, model: "Model | None", options: SolverOptions) -> Terms:
    pushes = model.config.pushes if model and algorithm != "auto" else algorithm not in _OVER_MOVES
    is_puct = algorithm == "puct"
    terms = Terms(
        algorithm,
        "pushes" if pushes else "moves",
        max_moves=options.max_moves or (USUAL_MOVE_LIMIT if is_puct else None),
        max_moves_grows=is_puct and not options.max_moves,
        stochastic=options.stochastic,
        simulations=options.simulations if is_puct else None,
        iterations=options.iterations,
        time_limit=options.time_limit,
        memory_mb=options.memory_mb,
        tuning=tuning_of(algorithm, model, options),
    )
    return _with_network(terms, model and model.config)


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
        task.refuse([ACTIONS, ENDINGS, STARTS, SUCCESS], "so this is not the standard task")
