"""Experts label states of one level. Samples have these columns:

boards (n, height, width); distances (n,), DEAD if unsolvable; actions (n, k), padded with -1;
outcomes (n, k), the distance after each action, DEAD or UNKNOWN;
plans (n, length), if they are asked for: how a solution begins, padded with -1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.actions import new_mover, states_along, successors
from agents.algorithms.imitation.alternatives import good_pushes
from agents.algorithms.imitation.demonstrations import (
    Labels,
    demonstrate,
    follow_table,
    label_states,
)
from agents.search.compiled.features.expert import find_plan
from agents.search.solving import solve
from agents.settings import (
    STRICT,
    check_declared,
    fraction,
    one_of,
    positive,
)
from agents.training.samples import Samples, concatenate, select
from sokoban_env.compiler.jit import Array
from sokoban_env.deadlocks.quick import are_dead
from sokoban_env.deadlocks.squares import load_maze
from sokoban_env.exact import ExactTable, TableTooLarge
from sokoban_env.kernels.backward import DEAD
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.kernels.pushes import push_targets
from sokoban_env.level import Level
from sokoban_env.lurd import actions_of
from sokoban_env.rules import BOX
from sokoban_env.specs import setting

UNKNOWN = -2
_MOST_BOXES_FOR_ASTAR = 8  # with more, it spends its whole budget in vain
_SLACK = 4  # more pushes that count as no worse, since feature search's are not the fewest
_STRAIGHT_SHARE = 0.25  # that is kept of feature search's pushes that only go straight on


@dataclass(frozen=True, kw_only=True)
class ExpertConfig:
    __pydantic_config__ = STRICT

    kind: str = setting(
        "exact",
        "The solver that labels states: `exact` (a table of every state's distance to the goal), "
        "`astar` (A* search), `features` (feature search) or `pddl` (the Fast Downward planner). "
        "On a level that is too large for a table, `exact` falls back to A*, and then to feature "
        "search, whose solutions need not be the shortest.",
        one_of("exact", "astar", "features", "pddl"),
    )
    states_per_level: int = setting(
        16, "The largest number of labelled states that are kept from one level.", positive
    )
    noise: float = setting(
        0.3,
        "The probability that the `exact` expert plays a random action that keeps the level "
        "solvable, instead of an optimal one.",
        fraction,
    )
    easy_share: float = setting(
        0.1,
        "The probability that the `exact` expert keeps an easy state: one that is close to the "
        "goal, or in which no action loses the level.",
        fraction,
    )
    dead_share: float = setting(
        0.05,
        "The approximate fraction of deadlocked states that are added, as negative examples for "
        "the value.",
        fraction,
    )
    memory_mb: float = setting(
        256.0,
        "The memory limit for the exact table or the A* search of one level, in megabytes.",
        positive,
    )
    iterations: int = setting(200_000, "The largest number of iterations in one search.", positive)
    time_limit: float = setting(
        60.0, "The time limit for one call of the PDDL planner, in seconds.", positive
    )

    def __post_init__(self) -> None:
        check_declared(self)


class Expert:
    """Knows one plan from each state, by a search or the PDDL planner."""

    def __init__(
        self, config: ExpertConfig, pushes: bool, columns: int, plan_length: int = 0
    ) -> None:
        self.config, self.pushes, self.columns = config, pushes, columns
        self.plan_length = plan_length

    def _blank(self, boards: Array) -> Samples:
        plans = np.full((len(boards), self.plan_length), -1, np.int32)
        return ({"plans": plans} if self.plan_length else {}) | {
            "boards": boards,
            "distances": np.full(len(boards), DEAD, np.int16),
            "actions": np.full((len(boards), self.columns), -1, np.int32),
            "outcomes": np.full((len(boards), self.columns), UNKNOWN, np.int16),
        }

    def _solved_by(self, algorithm: str, board: Array, **limits: Any) -> list[int] | None:
        solution = solve(Level.from_board(board), algorithm, **limits).solution
        return None if solution is None else actions_of(board, solution, self.pushes)

    def _search(self, board: Array) -> tuple[str, list[int] | None]:
        """The kind of solver that had the last word, and its plan."""
        config, kind = self.config, self.config.kind
        if kind == "pddl":
            return kind, self._solved_by("pddl", board, time_limit=config.time_limit)
        is_small = np.count_nonzero(board & BOX) <= _MOST_BOXES_FOR_ASTAR
        if kind == "astar" or (kind == "exact" and is_small):
            limits = {"iterations": config.iterations, "memory_mb": config.memory_mb}
            plan = self._solved_by("astar", board, time_limit=None, **limits)
            if plan is not None or kind == "astar":
                return "astar", plan
        return "features", find_plan(board, config.iterations, self.pushes)

    def plan(self, board: Array) -> list[int] | None:
        return self._search(board)[1]

    def label_plan(
        self, board: Array, actions: list[int], beyond: int = 0, count: int | None = None
    ) -> Samples:
        """The first `count` states along `actions`, after which the goal is `beyond` away."""
        taken = actions[:count]
        samples = self._blank(states_along(board, taken, self.pushes))
        if taken:
            listed = successors(samples["boards"], self.pushes, prune=True).actions
            samples["actions"][:, : listed.shape[1]] = listed
            samples["distances"][:] = beyond + len(actions) - np.arange(len(taken))
            is_taken = samples["actions"] == np.array(taken)[:, None]
            samples["outcomes"][is_taken] = samples["distances"][is_taken.any(1)] - 1
        if taken and self.plan_length and not beyond:
            padded = np.append(actions, np.full(self.plan_length, -1))
            samples["plans"][:] = sliding_window_view(padded, self.plan_length)[: len(taken)]
        return samples

    def label_states(self, boards: Array) -> Samples:
        plans = ((board, self.plan(board)) for board in boards)
        return concatenate(self.label_plan(board, plan, count=1) for board, plan in plans if plan)

    def demonstrate(self, board: Array, rng: np.random.Generator) -> Samples:
        solver, plan = self._search(board)
        if not plan:
            return {}
        samples = self.label_plan(board, plan)
        if self.pushes:
            good = good_pushes(samples["boards"], plan, _SLACK if solver == "features" else 0)
            actions = samples["actions"]
            is_good = np.take_along_axis(good, actions.clip(0), 1) & (actions >= 0)
            np.copyto(samples["outcomes"], samples["distances"][:, None] - 1, where=is_good)
        if solver == "features" and self.pushes:  # most pushes in a large level decide nothing
            pushes = np.array(plan)
            onward = 4 * push_targets(pushes, board.shape[1]) + (pushes & 3)
            turns = np.append(True, pushes[1:] != onward[:-1])
            samples = select(samples, turns | (rng.random(len(plan)) < _STRAIGHT_SHARE))
        return self._with_deadlocks(samples, rng)

    def _with_deadlocks(self, samples: Samples, rng: np.random.Generator) -> Samples:
        """Add some successors that fail the quick tests, and so are never among listed actions."""
        wanted = rng.binomial(len(samples["boards"]), self.config.dead_share)
        if wanted == 0:
            return samples
        parents = rng.permutation(samples["boards"])[: 8 * wanted]
        children = successors(parents, self.pushes, prune=False)
        pushed = (children.boards & BOX != parents[:, None] & BOX).any((2, 3))
        nearby = children.boards[pushed & (children.actions >= 0)]
        dead = rng.permutation(nearby[are_dead(nearby)]) if len(nearby) else nearby
        return concatenate([samples, self._blank(dead[:wanted])])

    def thin_out(self, samples: Samples, rng: np.random.Generator) -> Samples:
        count = len(samples["boards"]) if samples else 0
        return select(samples, rng.permutation(count)[: self.config.states_per_level])


class ExactExpert(Expert):
    """Knows the outcome of every action, from the level's exact table."""

    def __init__(
        self, config: ExpertConfig, pushes: bool, columns: int, board: Array, plan_length: int = 0
    ) -> None:
        super().__init__(config, pushes, columns, plan_length)
        self.table = ExactTable(board, pushes, config.memory_mb)
        self._mover = new_mover(board.shape, pushes, prune=True)
        load_maze(self._mover.maze, board.reshape(-1))
        self._scratch = np.zeros((2, board.size), np.uint8)

    @staticmethod
    def _as_labels(samples: Samples) -> Labels:
        cells = samples["boards"].reshape(len(samples["boards"]), -1)
        return Labels(cells, samples["distances"], samples["actions"], samples["outcomes"])

    def label_states(self, boards: Array) -> Samples:
        samples = self._blank(boards.copy())
        if len(boards):
            label_states(self.table.arrays, self._mover, self._as_labels(samples), self._scratch[0])
        return samples

    def plan(self, board: Array) -> list[int] | None:
        distance = self.table.distance(board)
        return None if distance is None else list(self._plans(board[None], distance)[0].tolist())

    def _plans(self, boards: Array, length: int) -> Array:
        plans = np.full((len(boards), length), -1, np.int32)
        if len(boards):
            cells = boards.reshape(len(boards), -1).copy()
            labels = self._as_labels(self._blank(boards[:1].copy()))
            follow_table(self.table.arrays, self._mover, cells, labels, self._scratch[0], plans)
        return plans

    def label_plan(
        self, board: Array, actions: list[int], beyond: int = 0, count: int | None = None
    ) -> Samples:
        return self.label_states(states_along(board, actions[:count], self.pushes))

    def thin_out(self, samples: Samples, rng: np.random.Generator) -> Samples:
        """Plans are looked up only for the states that are kept."""
        if "plans" in (samples := super().thin_out(samples, rng)):
            samples["plans"] = self._plans(samples["boards"], self.plan_length)
        return samples

    def demonstrate(self, board: Array, rng: np.random.Generator) -> Samples:
        distance, config = self.table.distance(board), self.config
        if not distance:
            return {}
        samples = self._blank(
            np.empty((min(config.states_per_level, 2 * distance), *board.shape), np.uint8)
        )
        shares = (config.noise, config.dead_share, max(config.easy_share, 0.01))
        arguments = (
            board.ravel(),
            shares,
            self._as_labels(samples),
            self._scratch,
            draw_seeds(rng, 1),
        )
        demonstrate(self.table.arrays, self._mover, *arguments)
        return self._with_deadlocks(samples, rng)


def make_expert(
    config: ExpertConfig, pushes: bool, columns: int, board: Array, plan_length: int = 0
) -> Expert:
    if config.kind == "exact":
        try:
            return ExactExpert(config, pushes, columns, board, plan_length)
        except TableTooLarge:
            pass
    return Expert(config, pushes, columns, plan_length)
