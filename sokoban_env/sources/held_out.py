"""Keep test levels out of training. In small rooms, different seeds often give the same level."""

from collections.abc import Iterable

import numpy as np

from sokoban_env.errors import GenerationError
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.sources.identity import level_ids
from sokoban_env.symmetry import SYMMETRIES, transform_grid

_MAX_REDRAWS = 200


class HeldOut:
    """A set of boards, under every symmetry and placement."""

    def __init__(self, boards: Iterable[Array]) -> None:
        turned = (transform_grid(board, turn) for board in boards for turn in range(SYMMETRIES))
        self._ids = {level_ids(board[None]).item() for board in turned}

    def __bool__(self) -> bool:
        return bool(self._ids)

    def holds(self, boards: Array) -> Array:
        if not self._ids:
            return np.zeros(len(boards), bool)
        return np.array([each in self._ids for each in level_ids(boards).tolist()], bool)

    def including(self, boards: Iterable[Array]) -> "HeldOut":
        both = HeldOut(boards)
        both._ids |= self._ids
        return both

    def redraw(
        self, boards: Array, generator: LevelGenerator, seeds: Array, threads: int | None = None
    ) -> Array:
        """Replace those boards that are held out, each from seeds that follow its own."""
        pending = np.flatnonzero(self.holds(boards))
        for attempt in range(1, _MAX_REDRAWS):
            if len(pending) == 0:
                return boards
            boards[pending] = generator.boards(seeds[pending] + np.uint64(attempt), threads)
            pending = pending[self.holds(boards[pending])]
        raise GenerationError("the generator makes hardly any level that is not excluded")
