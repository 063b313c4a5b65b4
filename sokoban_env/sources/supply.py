"""Where episodes get their levels: the generator, or a pool. Shared by single and vector envs."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.files import PathLike
from sokoban_env.formats import load_levels
from sokoban_env.generation.generator import LevelGenerator, Size, Span, size_spans
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.kernels.prng import STREAM_STEP, next_bits
from sokoban_env.level import Level, as_level
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.sources.held_out import HeldOut

Levels: TypeAlias = PathLike | Level | Iterable[Level | str]

_RENAMED = {
    "dim_room": "size=(height, width)",
    "num_boxes": "boxes",
    "max_steps": "max_episode_steps",
    "num_gen_steps": "generator=LevelGenerator(walk_steps=...)",
    "observation_mode": "observation",
}


def reject_arguments(arguments: Mapping[str, Any]) -> None:
    for name in arguments:
        hint = f"; gym-sokoban's {name} is {_RENAMED[name]} here" if name in _RENAMED else ""
        raise TypeError(f"Sokoban has no argument {name!r}{hint}")


def as_collection(levels: Levels) -> LevelCollection:
    """Accept a path, a collection's name, XSB text, a Level, or any number of levels."""
    if isinstance(levels, LevelCollection):
        return levels
    if isinstance(levels, Level) or (isinstance(levels, str) and "\n" in levels):
        return LevelCollection([as_level(levels)])
    if isinstance(levels, Iterable) and not isinstance(levels, str):
        return LevelCollection(map(as_level, levels))
    return load_levels(levels)


@cache
def _compile_generator() -> None:
    """The long wait, and its notice, belong to the constructor: `reset` never prints."""
    LevelGenerator((5, 5), 1).boards(np.zeros(1, np.uint64))


@kernel
def _next_seeds(streams: Array, slots: Array, seeds: Array) -> None:
    for index in range(len(slots)):
        seeds[index] = next_bits(streams[slots[index] : slots[index] + 1])


class LevelSupply:
    """One stream of boards for each slot. A stream depends only on its own seed."""

    def __init__(
        self,
        slots: int,
        size: Size | None,
        boxes: Span | None,
        stage: int | None,
        generator: LevelGenerator | None,
        levels: Levels | None,
        repeats: int = 1,
        exclude: Levels | None = None,
    ) -> None:
        self._held_out = HeldOut(() if exclude is None else as_collection(exclude).boards())
        self.streams = np.zeros(slots, np.uint64)
        self.stage: int | None = None
        self.levels = None if levels is None else as_collection(levels)
        self._repeats = check_integer("level_repeats", repeats, 1)
        self._plays_left = np.zeros(slots, np.int64)
        if self.levels is not None:
            if stage is not None or generator is not None or boxes is not None:
                raise SokobanError("boxes, stage and generator cannot be used with levels")
            spans = None if size is None else size_spans(size, 3)
            self._boards = self.levels.boards(spans and (spans[0][1], spans[1][1]))
            self._boards = self._held_out.remove_from(self._boards)
        else:
            given: dict[str, Any] = {"size": size, "boxes": boxes}
            changes = {name: value for name, value in given.items() if value is not None}
            self._generator = replace(generator or LevelGenerator(), **changes)
            self._boards = np.zeros((slots, *self._generator.shape), np.uint8)
            if stage is not None:
                self.set_stage(stage)
            _compile_generator()  # last, so that bad settings fail without the wait
        self.shape: tuple[int, int] = (self._boards.shape[1], self._boards.shape[2])

    def __deepcopy__(self, memo: dict[int, Any]) -> "LevelSupply":
        twin = copy.copy(self)
        twin.streams, twin._plays_left = self.streams.copy(), self._plays_left.copy()
        if self.levels is None:  # a pool never changes, so copies share it
            twin._boards = self._boards.copy()
        return twin

    def seed(self, slot: int, rng: np.random.Generator) -> None:
        self.streams[slot] = rng.integers(0, 2**64, dtype=np.uint64)
        self._plays_left[slot] = 0

    def set_stage(self, stage: int) -> None:
        if self.levels is not None:
            raise SokobanError("a curriculum stage needs generated levels, not levels=")
        self._generator, self.stage = self._generator.at_stage(stage), stage
        self.streams[self._plays_left == self._repeats] -= STREAM_STEP  # made ahead, never played
        self._plays_left[:] = 0

    def draw_seeds(self, slots: Array) -> Array:
        seeds = np.empty(len(slots), np.uint64)
        _next_seeds(self.streams, slots, seeds)
        return seeds

    def take(self, slots: Array) -> Array:
        """The next board of each of these slots."""
        if self.levels is not None:
            return self._boards.take(self.draw_seeds(slots) % np.uint64(len(self._boards)), 0)
        if not self._plays_left[slots].all():
            spent = np.flatnonzero(self._plays_left == 0)  # all at once, to keep every core busy
            self._boards[spent] = self._held_out.generate(self._generator, self.draw_seeds(spent))
            self._plays_left[spent] = self._repeats
        self._plays_left[slots] -= 1
        return self._boards.take(slots, 0)

    def chosen_level(self, options: Mapping[str, Any]) -> Level | None:
        """The level that the options of `reset` ask for, if any."""
        for name in options:
            check_choice("a reset option", name, ("level", "index"))
        if "index" not in options:
            return as_level(options["level"]) if "level" in options else None
        if self.levels is None or "level" in options:
            raise SokobanError("the reset option 'index' needs levels=, and no option 'level'")
        return self.levels[check_integer("index", options["index"], 0, len(self.levels) - 1)]
