"""One solution says nothing of the other pushes, so a search judges one that the policy likes."""

import numpy as np

from agents.algorithms.imitation.experts import SOLVABLE, UNKNOWN
from agents.networks.cpu.routes import REVERSIBLE, route_planes
from agents.playing.results import SOLVED, UNSOLVABLE
from agents.search.compiled.features.expert import find_pushes
from agents.training.samples import Samples
from sokoban_env.compiler.jit import Array
from sokoban_env.kernels.backward import DEAD
from sokoban_env.lurd import Playthrough

_STATES = 300
_LEAST_CHANCE = 0.2  # that the policy must give a push for it to be worth a search


def _outcome(before: Array, after: Array) -> int:
    """An action also counts as fatal if the search solves the level before it, and not after."""
    status = find_pushes(after, _STATES, shorten=False).status
    if status == SOLVED:
        return SOLVABLE
    is_fatal = status == UNSOLVABLE or find_pushes(before, _STATES, shorten=False).status == SOLVED
    return DEAD if is_fatal else UNKNOWN


def _can_be_undone(boards: Array, pushes: Array) -> Array:
    rows = (np.cumsum(boards != 0) * (boards != 0).ravel()).reshape(len(boards), -1)
    planes = route_planes(boards, rows)
    return np.asarray(planes[np.take_along_axis(rows, pushes >> 2, 1), REVERSIBLE + pushes % 4] > 0)


def check_choices(samples: Samples, logits: Array) -> None:
    """Fill in unknown outcomes: of pushes that can be undone, and of the likeliest other one."""
    is_unknown = (samples["actions"] >= 0) & (samples["outcomes"] == UNKNOWN)
    rows = np.flatnonzero(is_unknown.any(1) & (samples["distances"] > 0))
    boards, actions, outcomes = (samples[name][rows] for name in ("boards", "actions", "outcomes"))
    if not len(rows):
        return
    outcomes[is_unknown[rows] & _can_be_undone(boards, actions.clip(0))] = SOLVABLE
    scores = np.where(actions < 0, -np.inf, np.take_along_axis(logits[rows], actions.clip(0), 1))
    chances = np.exp(scores - np.logaddexp.reduce(scores, 1, keepdims=True)) * (outcomes == UNKNOWN)
    for row in np.flatnonzero(chances.max(1) >= _LEAST_CHANCE):
        game, slot = Playthrough(boards[row]), chances[row].argmax()
        game.push(actions[row, slot])
        outcomes[row, slot] = _outcome(boards[row], game.board)
    samples["outcomes"][rows] = outcomes
