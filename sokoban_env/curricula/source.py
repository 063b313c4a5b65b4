"""The levels that a teacher can draw on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from sokoban_env.curricula.pulling import pull_from_goals, vary
from sokoban_env.errors import SokobanError, check_integer
from sokoban_env.generation.mutation import mutate_boards
from sokoban_env.generation.splits import in_split
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.level import Level, check_boards
from sokoban_env.sources.held_out import HeldOut

_STARTS_A_ROOM = 8  # generating a room costs hundreds of times as much as an easy start in it
_ROOMS_AT_ONCE = 32


class Supply(Protocol):
    """The part of a `LevelSupply` that a curriculum uses."""

    shape: tuple[int, int]
    held_out: HeldOut
    split: str | None

    @property
    def levels(self) -> Sequence[Level] | None: ...

    @property
    def level_indices(self) -> Array: ...

    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    def find(self, ids: Array) -> Array: ...

    def boards_at(self, indices: Array) -> Array: ...


class Stock:
    """Boards that were made ahead, since making many at once is cheaper."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.boards = np.zeros((0, *shape), np.uint8)

    def take(self, count: int, make: Callable[[int], Array]) -> Array:
        """The next `count` boards. `make` is told how many are missing, and may give any number."""
        while len(self.boards) < count:
            self.boards = np.concatenate([self.boards, make(count - len(self.boards))])
        taken, self.boards = self.boards[:count].copy(), self.boards[count:]
        return taken


class LevelSource:
    """An env's own levels, as its teacher sees them. Boards are (n, height, width) uint8 arrays.

    Attributes:
        shape: the (height, width) of the env's boards.
        levels: the env's `levels`, or None if it generates them.
        level_indices: the places in `levels` that are valid, not excluded, and in the split.
        rng: a numpy `Generator` that the env's seed decides.
    """

    def __init__(self, supply: Supply, stocks: Mapping[str, Stock]) -> None:
        self._supply, self.shape = supply, supply.shape
        self.levels, self.level_indices = supply.levels, supply.level_indices
        self.rng = np.random.default_rng()
        self._stocks = stocks

    def draw(self, count: int) -> Array:
        """`count` boards, drawn as the env would draw them without a curriculum."""
        count = check_integer("count", count, 0)
        return self._stocks["levels"].take(count, lambda more: self._supply.sample(more, self.rng))

    def _rooms(self, count: int) -> Array:
        if self.levels is not None:
            return self.draw(count)
        rooms = self.draw(max(count // _STARTS_A_ROOM, _ROOMS_AT_ONCE))
        return self.rng.permutation(rooms.repeat(_STARTS_A_ROOM, 0))

    def easy_starts(self, pushes: Sequence[int] | Array) -> Array:
        """For each number, a start in one of the env's rooms that needs that many pushes.

        Boxes are pulled straight away from the goals, with no search. Where the room does not
        allow so many pulls, the start needs fewer. Check the results with `allows`.
        """
        pushes = np.asarray(pushes)
        if pushes.ndim != 1 or (len(pushes) and (pushes.dtype.kind != "i" or pushes.min() < 1)):
            raise SokobanError(f"pushes must be a list of whole numbers from 1, not {pushes!r}")
        rooms = self._stocks["rooms"].take(len(pushes), self._rooms)
        return pull_from_goals(rooms, pushes.astype(np.int64), draw_seeds(self.rng, len(rooms)))

    def mutate(self, boards: Array, search: bool = False) -> Array:
        """A neighbour of each board, in the same split. Check the results with `allows`.

        Without `search`, boxes are pulled, walls removed and the player moved, which takes
        microseconds and keeps a solvable level solvable. With it, this is `sokoban_env.mutate`,
        which also adds walls and moves goals, and takes milliseconds. A board that has no such
        neighbour comes back unchanged.
        """
        check_boards(boards)
        seeds, keep_split = draw_seeds(self.rng, len(boards)), self._supply.split is not None
        if search:
            return mutate_boards(boards, seeds, keep_split)[0]
        return vary(boards, seeds, keep_split)

    def allows(self, boards: Array) -> Array:
        """One boolean a board: whether it is in the env's `split`, and not in its `exclude`."""
        allowed, split = ~self._supply.held_out.holds(boards), self._supply.split
        return allowed if split is None or not len(boards) else allowed & in_split(boards, split)
