"""Keep test levels out of training. In small rooms, different seeds often give the same level."""

from collections.abc import Iterable

import numpy as np

from sokoban_env.errors import GenerationError, LevelError
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.level import crop_board
from sokoban_env.symmetry import SYMMETRIES, transform_grid

_MAX_REDRAWS = 200


def _key(board: Array) -> tuple[int, bytes]:
    room = crop_board(board)
    return len(room), room.tobytes()


class HeldOut:
    """A set of boards, under every symmetry and placement."""

    def __init__(self, boards: Iterable[Array]) -> None:
        self._keys = {_key(transform_grid(b, turn)) for b in boards for turn in range(SYMMETRIES)}

    def _holds(self, boards: Array) -> Array:
        return np.array([bool(self._keys) and _key(board) in self._keys for board in boards], bool)

    def remove_from(self, boards: Array) -> Array:
        kept = boards[~self._holds(boards)] if self._keys else boards
        if len(kept) == 0:
            raise LevelError("every level is excluded")
        return kept

    def generate(
        self, generator: LevelGenerator, seeds: Array, threads: int | None = None
    ) -> Array:
        """Like `generator.boards`, drawing again for any board that is held out."""
        boards = generator.boards(seeds, threads)
        pending = np.flatnonzero(self._holds(boards))
        for attempt in range(1, _MAX_REDRAWS):
            if len(pending) == 0:
                return boards
            boards[pending] = generator.boards(seeds[pending] + np.uint64(attempt), threads)
            pending = pending[self._holds(boards[pending])]
        raise GenerationError("the generator makes hardly any level that is not excluded")
