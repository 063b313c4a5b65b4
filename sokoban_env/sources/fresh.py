"""Levels from a generator, a room ahead for each slot."""

from dataclasses import replace
from functools import cache

import numpy as np

from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import STREAM_STEP
from sokoban_env.sources.held_out import HeldOut
from sokoban_env.sources.supply import LevelSupply


@cache
def _compile_generator(by_distance: bool) -> None:
    """The long wait, and its notice, belong to the constructor: `reset` never prints."""
    generator = LevelGenerator((5, 5), 1, solution_moves=1 if by_distance else None)
    generator.boards(np.zeros(1, np.uint64))


class FreshLevels(LevelSupply):
    """`generator` is the one asked for; a stage or a difficulty narrows it."""

    def __init__(
        self,
        slots: int,
        generator: LevelGenerator,
        held_out: HeldOut,
        stage: int | None,
        repeats: int,
    ) -> None:
        super().__init__(slots, generator.shape, held_out)
        self.generator = self._narrowed = generator
        self.repeats = repeats
        self._rooms = np.zeros((slots, generator.starts_per_room, *self.shape), np.uint8)
        self._played, self._plays = np.zeros((2, slots), np.int64)  # of each slot's room
        if stage is not None:
            self.set_stage(stage)
        # Last, so that bad settings fail without the wait.
        _compile_generator((generator.solution_moves or generator.solution_pushes) is not None)

    def seed(self, slot: int, rng: np.random.Generator) -> None:
        super().seed(slot, rng)
        self._played[slot] = self._plays[slot] = 0

    def _switch_to(self, generator: LevelGenerator) -> None:
        self.streams[(self._plays > 0) & (self._played == 0)] -= STREAM_STEP  # made, never played
        self._played[:] = self._plays[:] = 0
        self._rooms = np.zeros((len(self._rooms), generator.starts_per_room, *self.shape), np.uint8)
        self._narrowed = generator

    def set_stage(self, stage: int) -> None:
        self._switch_to(self.generator.at_stage(stage))
        super().set_difficulty(None, 0.0)
        self.stage = stage

    def set_difficulty(self, difficulty: int | None, retry: float) -> None:
        wanted = self.generator if difficulty is None else self.generator.at_difficulty(difficulty)
        super().set_difficulty(difficulty, retry)
        if wanted != self._narrowed:
            self._switch_to(wanted)
        self.stage = None

    def _make_rooms(self, slots: Array) -> None:
        seeds = self.draw_seeds(slots)
        rooms = self._narrowed.rooms(seeds)
        is_start = rooms.any((2, 3))
        if self.held_out:
            spread = seeds[:, None] + (np.arange(rooms.shape[1], dtype=np.uint64) << np.uint64(32))
            single = replace(self._narrowed, starts_per_room=1)
            rooms[is_start] = self.held_out.redraw(rooms[is_start], single, spread[is_start])
        self._rooms[slots] = rooms
        self._played[slots], self._plays[slots] = 0, is_start.sum(1) * self.repeats

    def _next_boards(self, slots: Array) -> Array:
        is_spent = self._played == self._plays
        if is_spent[slots].any():
            self._make_rooms(np.flatnonzero(is_spent))  # all at once, to keep every core busy
        self._played[slots] += 1
        return np.asarray(self._rooms[slots, (self._played[slots] - 1) // self.repeats])
