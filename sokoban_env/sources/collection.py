"""Sequences of levels. Big regular sets stay in arrays until a level is asked for."""

import bisect
import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from sokoban_env.errors import LevelError
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, pad_boards

_MAX_CELLS = 4 * 2**30  # a million levels of 64x64


@dataclass(frozen=True, eq=False)
class BoardBlock:
    """Valid, undecorated boards of one shape, titled by number."""

    boards: Array  # (n, height, width)
    numbers: Array | range  # (n,)

    def __len__(self) -> int:
        return len(self.boards)

    def __getitem__(self, index: int) -> Level:
        return Level.from_board(self.boards[index], str(self.numbers[index]))


@dataclass(init=False, repr=False, eq=False)
class LevelCollection(Sequence[Level]):
    """An immutable sequence of levels, in which an `InvalidLevel` stands for each bad board."""

    # Gymnasium writes a dataclass's fields into a spec's JSON; this one is made only then.
    members: Any = property(list)  # noqa: RUF009

    def __init__(self, parts: Iterable["Level | BoardBlock | LevelCollection"]) -> None:
        self._parts: list[Level | BoardBlock] = []
        for part in parts:
            self._parts += part._parts if isinstance(part, LevelCollection) else [part]
        sizes = (len(part) if isinstance(part, BoardBlock) else 1 for part in self._parts)
        self._starts = [0, *itertools.accumulate(sizes)]

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, index: int) -> Level: ...

    @overload
    def __getitem__(self, index: slice) -> "LevelCollection": ...

    def __getitem__(self, index: int | slice) -> "Level | LevelCollection":
        if isinstance(index, slice):
            return LevelCollection(self[position] for position in range(len(self))[index])
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"no level at index {index}: there are {len(self)}")
        index %= len(self)
        number = bisect.bisect_right(self._starts, index) - 1
        part = self._parts[number]
        return part[index - self._starts[number]] if isinstance(part, BoardBlock) else part

    def __iter__(self) -> Iterator[Level]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<LevelCollection of {len(self)} levels, {len(self.errors)} invalid>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "LevelCollection":
        return self

    @property
    def errors(self) -> list[str]:
        """File, line and cause for each invalid board."""
        return [part.error for part in self._parts if isinstance(part, Level) and part.error]

    def check_any_valid(self) -> None:
        if len(errors := self.errors) == len(self):
            raise LevelError(errors[0] if errors else "there is no level")

    def valid(self) -> "LevelCollection":
        """The playable levels, renumbered."""
        return LevelCollection(
            part for part in self._parts if isinstance(part, BoardBlock) or not part.error
        )

    def valid_indices(self) -> Array:
        """Where the playable levels stand."""
        parts = zip(self._starts, self._parts, strict=False)
        invalid = [start for start, part in parts if isinstance(part, Level) and part.error]
        return np.delete(np.arange(len(self)), invalid)

    def boards(self, shape: tuple[int, int] | None = None) -> Array:
        """The valid levels as one (n, height, width) array, padded to `shape` or the largest."""
        self.check_any_valid()
        blocks = [
            part.boards if isinstance(part, BoardBlock) else part.board[None]
            for part in self.valid()._parts
        ]
        shape = shape or (max(b.shape[1] for b in blocks), max(b.shape[2] for b in blocks))
        if sum(map(len, blocks)) * shape[0] * shape[1] > _MAX_CELLS:
            raise LevelError(
                f"padded to {shape[0]}x{shape[1]}, these levels take more than the limit of "
                f"{_MAX_CELLS >> 30} GB; leave out the largest, or use fewer"
            )
        return np.concatenate([pad_boards(block, shape) for block in blocks])
