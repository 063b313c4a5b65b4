"""Reward presets, and rewards of the user's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sokoban_env.deadlocks.quick import are_dead
from sokoban_env.errors import check_choice
from sokoban_env.kernels.assignment import manhattan_matching, new_assignment
from sokoban_env.kernels.jit import Array
from sokoban_env.rules import BOX, DEADLOCKED, MOVED, OFF_GOAL, ONTO_GOAL, PUSHED, SOLVED
from sokoban_env.specs import from_fields, setting


@dataclass(frozen=True)
class Reward:
    """A reward made of terms; None leaves a term out.

    If `additive`, `step` and all terms that apply add up. Otherwise the first that applies is
    paid, in the order of the fields, and `step` if none does. `matching` is always added.
    """

    step: float = setting(0.0, "for every step")
    solved: float | None = setting(None, "for the step that solves the level")
    box_on_goal: float | None = setting(None, "for pushing a box onto a goal")
    box_off_goal: float | None = setting(None, "for pushing one off")
    deadlock: float | None = setting(None, "the new state fails the quick deadlock tests")
    no_effect: float | None = setting(None, "for a blocked move")
    matching: float = setting(0.0, "times the cheapest Manhattan matching of goals to boxes")
    additive: bool = setting(True, "whether the terms add up, or only the first is paid")

    def of_events(self, events: int) -> float:
        cases = [
            (events & SOLVED, self.solved),
            (events & ONTO_GOAL, self.box_on_goal),
            (events & OFF_GOAL, self.box_off_goal),
            (events & DEADLOCKED, self.deadlock),
            (not events & MOVED, self.no_effect),
        ]
        terms = [term for applies, term in cases if applies and term is not None]
        return float(self.step + sum(terms[::-1]) if self.additive else [*terms, self.step][0])


@dataclass(frozen=True)
class Transition:
    """What a reward function is told. The boards hold the flags of `sokoban_env.rules`."""

    before: Array
    action: int
    after: Array
    moved: bool
    pushed: bool
    box_on_goal: bool
    box_off_goal: bool
    solved: bool


RewardLike: TypeAlias = str | Reward | Callable[[Transition], float]

PRESETS = {
    "boxoban": Reward(-0.1, solved=10, box_on_goal=1, box_off_goal=-1),
    "scaled": Reward(-0.01, solved=1, box_on_goal=0.1, box_off_goal=-0.1, additive=False),
    "literal": Reward(-0.1, box_on_goal=1, box_off_goal=-1, no_effect=-1, additive=False),
    "tabular": Reward(
        -1, solved=500, box_on_goal=50, box_off_goal=-50, deadlock=-2, additive=False
    ),
    "clipped": Reward(0, solved=1, box_on_goal=1, box_off_goal=-1, deadlock=-1, additive=False),
    "matching": Reward(matching=-1),
    "sparse": Reward(solved=1),
}


class Scorer:
    """Pays a reward: from `table`, by event flags, unless it `needs_boards`."""

    def __init__(self, reward: RewardLike) -> None:
        if isinstance(reward, Mapping):
            reward = from_fields(Reward, reward)
        if not isinstance(reward, Reward) and not callable(reward):
            check_choice("reward (unless a Reward or a function)", reward, PRESETS)
            reward = PRESETS[reward]
        self.reward = reward
        terms = reward if isinstance(reward, Reward) else Reward()
        self.table = np.array([terms.of_events(events) for events in range(2 * DEADLOCKED)])
        self.needs_boards = terms is not reward or terms.deadlock is not None or terms.matching != 0

    def score(self, before: Array, actions: Array, after: Array, events: Array) -> Array:
        """The rewards of a batch of steps."""
        reward = self.reward
        if not isinstance(reward, Reward):
            flags = events[:, None] & [MOVED, PUSHED, ONTO_GOAL, OFF_GOAL, SOLVED] != 0
            steps = zip(before, actions.tolist(), after.copy(), flags.tolist(), strict=True)
            return np.array([float(reward(Transition(*step[:3], *step[3]))) for step in steps])
        if reward.deadlock is not None:
            events = events | DEADLOCKED * are_dead(after)
        rewards: Array = self.table[events]
        if reward.matching:
            work = new_assignment(int(np.count_nonzero(after & BOX, axis=(1, 2)).max()))
            costs = [manhattan_matching(work, board.reshape(-1), board.shape[1]) for board in after]
            rewards += reward.matching * np.array(costs)
        return rewards
