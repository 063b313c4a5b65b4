"""Noisy optimal play from an exact table, with every action of each state labelled."""

from typing import NamedTuple

from agents.actions import Mover, apply_action, list_actions
from sokoban_env.kernels.backward import DEAD, Table, look_up
from sokoban_env.kernels.jit import Array, inline, inner, kernel
from sokoban_env.kernels.prng import below, uniform
from sokoban_env.rules import copy_into, fill, survey

_EASY_DISTANCE = 8  # states nearer the goal than this teach less


class Labels(NamedTuple):
    boards: Array  # (n, cells)
    distances: Array  # (n,)
    actions: Array  # (n, k)
    outcomes: Array  # (n, k) the distance after each action


@inner
def _label(table: Table, mover: Mover, labels: Labels, row: int, scratch: Array) -> int:
    cells = labels.boards[row]
    player = survey(cells)[0]
    labels.distances[row] = look_up(table, cells)
    fill(labels.actions[row], -1)
    count = list_actions(mover, cells, player, labels.actions[row])
    for slot in range(count):
        copy_into(scratch, cells)
        apply_action(mover, scratch, player, labels.actions[row, slot])
        labels.outcomes[row, slot] = look_up(table, scratch)
    return count


@kernel
def label_states(table: Table, mover: Mover, labels: Labels, scratch: Array) -> None:
    for row in range(len(labels.boards)):
        _label(table, mover, labels, row, scratch)


@kernel
def follow_table(table: Table, mover: Mover, labels: Labels, scratch: Array, plan: Array) -> None:
    """Write a shortest plan from the one board of `labels`; `plan` has its exact length."""
    cells = labels.boards[0]
    for step in range(len(plan)):
        for slot in range(_label(table, mover, labels, 0, scratch)):
            if labels.outcomes[0, slot] == labels.distances[0] - 1:
                plan[step] = labels.actions[0, slot]
        apply_action(mover, cells, survey(cells)[0], plan[step])


@inline
def _pick(outcomes: Array, low: int, high: int, stream: Array) -> int:
    """A random slot whose outcome is from `low` to `high`, or -1."""
    chosen, seen = -1, 0
    for slot in range(len(outcomes)):
        if low <= outcomes[slot] <= high:
            seen += 1
            if below(stream, seen) == 0:
                chosen = slot
    return chosen


@kernel
def demonstrate(
    table: Table,
    mover: Mover,
    start: Array,
    shares: tuple[float, float, float],
    labels: Labels,
    scratch: Array,
    stream: Array,
) -> None:
    """Fill `labels` from episodes on an unsolved, solvable level.

    `shares` is the chance of a random action that keeps the level solvable, the share of dead
    states, and the chance of keeping an easy state: one near the goal or with no fatal action.
    """
    noise, dead_share, easy_share = shares
    cells, spare = scratch[0], scratch[1]
    copy_into(cells, start)
    row = 0
    while row < len(labels.boards):
        copy_into(labels.boards[row], cells)
        count = _label(table, mover, labels, row, spare)
        distance = labels.distances[row]
        outcomes = labels.outcomes[row]
        actions = labels.actions[row]
        fatal = _pick(outcomes[:count], DEAD, DEAD, stream)
        worst = distance + 1000 if uniform(stream) < noise else distance - 1
        slot = _pick(outcomes[:count], 0, worst, stream)
        player, action, fatal_action = survey(cells)[0], actions[slot], actions[max(fatal, 0)]
        finished = outcomes[slot] == 0
        interest = min(1.0, distance / _EASY_DISTANCE) ** 2 if fatal >= 0 else 0.0
        if uniform(stream) < max(interest, easy_share):
            row += 1
            if fatal >= 0 and row < len(labels.boards) and uniform(stream) < dead_share:
                copy_into(labels.boards[row], cells)
                apply_action(mover, labels.boards[row], player, fatal_action)
                _label(table, mover, labels, row, spare)
                row += 1
        apply_action(mover, cells, player, action)
        if finished:
            copy_into(cells, start)
