"""One solution says nothing of the other actions, so a search judges the one that is preferred."""

import numpy as np

from agents.actions import successors
from agents.algorithms.imitation.experts import SOLVABLE, UNKNOWN
from agents.playing.results import SOLVED, UNSOLVABLE
from agents.search.compiled.features.expert import find_pushes
from agents.training.samples import Samples
from sokoban_env.compiler.jit import Array
from sokoban_env.kernels.backward import DEAD

_STATES = 300


def _outcome(before: Array, after: Array) -> int:
    """An action also counts as fatal if the search solves the level before it, and not after."""
    status = find_pushes(after, _STATES, shorten=False).status
    if status == SOLVED:
        return SOLVABLE
    is_fatal = status == UNSOLVABLE or find_pushes(before, _STATES, shorten=False).status == SOLVED
    return DEAD if is_fatal else UNKNOWN


def check_choices(samples: Samples, logits: Array, pushes: bool) -> None:
    """Fill in the unknown outcomes of the listed actions with the highest of these logits."""
    actions, outcomes = samples["actions"], samples["outcomes"]
    slots = np.where(actions < 0, -np.inf, np.take_along_axis(logits, actions.clip(0), 1)).argmax(1)
    is_unknown = outcomes[np.arange(len(slots)), slots] == UNKNOWN
    for row in np.flatnonzero(is_unknown & (samples["distances"] > 0)):
        board, slot = samples["boards"][row], slots[row]
        children = successors(board[None], pushes, prune=False)
        (after,) = children.boards[children.actions == actions[row, slot]]
        outcomes[row, slot] = _outcome(board, after)
