"""What an object needs in order to be an env's `curriculum`."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from sokoban_env.curricula.source import LevelSource
from sokoban_env.kernels.jit import Array


@dataclass(frozen=True)
class Outcomes:
    """How some episodes went. Each array has one row for each episode.

    Attributes:
        boards: (n, height, width) the boards that they began with, before any random symmetry.
        level_ids: their `level_id`.
        level_indices: their places in `levels`, or -1 for a level that is not from there.
        solved: whether each was solved.
        steps: the moves that each took. Envs always give these; None if a trainer did not.
        returns: the sum of each one's rewards, likewise.
        scores: how much each level has left to teach, such as the agent's regret: 0 for nothing,
            and NaN if it is not known. Envs give None.
    """

    boards: Array
    level_ids: Array
    level_indices: Array
    solved: Array
    steps: Array | None = None
    returns: Array | None = None
    scores: Array | None = None

    def __len__(self) -> int:
        return len(self.boards)


@runtime_checkable
class Teacher(Protocol):
    """Any object with these two methods can be passed as `curriculum`.

    Three more methods are optional. `figures()` returns a dict of numbers for
    `info["curriculum"]`, always with the same keys. `state_dict()` and `load_state_dict(state)`
    let it be saved; the state is made of dicts, lists, text, numbers and numpy arrays.

    A vector env calls both methods at every step at which an episode ends. If the teacher has the
    attribute `batched = True`, it asks for half as many levels as it has envs at once, and reports
    as many outcomes at once. That is faster, but a choice is played a little later.
    """

    def choose(self, count: int, source: LevelSource) -> Any:
        """Return `count` levels: boards, `Level`s, XSB texts, or indices into `source.levels`.

        Take random numbers from `source.rng`, so that the env's seed decides them.
        """

    def observe(self, outcomes: Outcomes) -> None:
        """Hear how episodes went. They come in any order, and some may never come."""
