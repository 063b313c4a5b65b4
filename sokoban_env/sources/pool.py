"""Levels from a given collection: drawn at random, or swept once in order."""

import numpy as np

from sokoban_env.errors import LevelError, SokobanError
from sokoban_env.generation.by_distance import start_nearer
from sokoban_env.generation.splits import in_split
from sokoban_env.kernels.jit import Array
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.sources.held_out import HeldOut
from sokoban_env.sources.supply import NO_INDEX, LevelSupply


def usable_rows(boards: Array, held_out: HeldOut, split: str | None) -> Array:
    """Which boards are neither held out nor in another split. Raises if none is."""
    usable = ~held_out.holds(boards)
    if not usable.any():
        raise LevelError("every level is excluded")
    if split is not None and not (usable := usable & in_split(boards, split)).any():
        raise LevelError(f"these {len(boards)} levels are too few to split: none is in {split!r}")
    return np.asarray(usable)


class Pool(LevelSupply):
    def __init__(
        self,
        slots: int,
        levels: LevelCollection,
        shape: tuple[int, int] | None,
        held_out: HeldOut,
        split: str | None,
        sweep: bool,
    ) -> None:
        boards = levels.boards(shape)
        super().__init__(slots, (boards.shape[1], boards.shape[2]), held_out)
        usable = usable_rows(boards, held_out, split)
        self.levels, self.boards = levels, boards if usable.all() else boards[usable]
        self._numbers = levels.valid_indices()[usable]
        self.boards.flags.writeable = self._numbers.flags.writeable = False
        self.swept: int | None = 0 if sweep else None  # levels handed out so far

    def set_stage(self, stage: int) -> None:
        raise SokobanError(
            "a curriculum stage needs generated levels; with levels=, use a DifficultyCurriculum"
        )

    def _next_boards(self, slots: Array) -> Array:
        """Past the end of a sweep the index is NO_INDEX, and the board is not to be played."""
        if self.swept is None:
            rows = (self.draw_seeds(slots) % np.uint64(len(self.boards))).view(np.int64)
            self.indices[slots] = self._numbers.take(rows)
        else:
            rows, self.swept = self.swept + np.arange(len(slots)), self.swept + len(slots)
            numbers = self._numbers.take(rows, mode="clip")
            self.indices[slots] = np.where(rows < len(self.boards), numbers, NO_INDEX)
        boards = self.boards.take(rows, 0, mode="clip")
        if self.difficulty is None:
            return boards
        return start_nearer(boards, self.difficulty, self.draw_seeds(slots))
