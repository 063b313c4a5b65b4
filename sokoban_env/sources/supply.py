"""The level stream that single and vector envs share. `Pool` and `FreshLevels` fill it."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from sokoban_env.errors import SokobanError, check_choice, check_integer, check_share
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.kernels.prng import next_bits
from sokoban_env.level import Level, as_level
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.sources.held_out import HeldOut

NO_INDEX = -1


@kernel
def _next_seeds(streams: Array, slots: Array, seeds: Array) -> None:
    for index in range(len(slots)):
        seeds[index] = next_bits(streams[slots[index] : slots[index] + 1])


def _draw(streams: Array, slots: Array) -> Array:
    seeds = np.empty(len(slots), np.uint64)
    _next_seeds(streams, slots, seeds)
    return seeds


class LevelSupply:
    """One stream of boards for each slot. A stream depends only on its own seed."""

    levels: LevelCollection | None = None
    stage: int | None = None
    difficulty: int | None = None

    def __init__(self, slots: int, shape: tuple[int, int], held_out: HeldOut) -> None:
        self.shape, self.held_out = shape, held_out
        self.streams, self._retry_streams = np.zeros((2, slots), np.uint64)
        self.indices = np.full(slots, NO_INDEX)  # of each slot's level in `levels`
        self.retry = 0.0
        self._last = np.zeros((0, *shape), np.uint8)  # each slot's start, while retries are on

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:  # a pool is shared
                setattr(twin, name, value.copy())
        return twin

    def seed(self, slot: int, rng: np.random.Generator) -> None:
        self.streams[slot] = rng.integers(0, 2**64, dtype=np.uint64)
        self._retry_streams[slot] = ~self.streams[slot]
        self._last[slot : slot + 1] = 0

    def set_stage(self, stage: int) -> None:
        raise NotImplementedError

    def set_difficulty(self, difficulty: int | None, retry: float) -> None:
        self.retry = check_share("retry", retry)
        self.difficulty = None if difficulty is None else check_integer("difficulty", difficulty, 1)
        if bool(retry) != bool(len(self._last)):
            self._last = np.zeros((len(self.streams) if retry else 0, *self.shape), np.uint8)

    def draw_seeds(self, slots: Array) -> Array:
        return _draw(self.streams, slots)

    def _next_boards(self, slots: Array) -> Array:
        raise NotImplementedError

    def take(self, slots: Array, empty_goals: Array) -> Array:
        """The next board of these slots. `empty_goals` says how every slot's last episode ended."""
        if not self.retry:
            return self._next_boards(slots)
        again = (empty_goals[slots] > 0) & self._last[slots].any((1, 2))
        again[again] = _draw(self._retry_streams, slots[again]) < self.retry * 2.0**64
        self._last[slots[~again]] = self._next_boards(slots[~again])
        return np.asarray(self._last[slots])

    def chosen_level(self, options: Mapping[str, Any]) -> tuple[Level | None, int]:
        """The level that the options of one env's `reset` ask for, if any, and its index."""
        for name in options:
            check_choice("a reset option", name, ("level", "index"))
        if "index" not in options:
            return as_level(options["level"]) if "level" in options else None, NO_INDEX
        if self.levels is None or "level" in options:
            raise SokobanError("the reset option 'index' needs levels=, and no option 'level'")
        index = check_integer("index", options["index"], 0, len(self.levels) - 1)
        return self.levels[index], index
