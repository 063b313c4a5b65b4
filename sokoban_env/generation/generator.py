"""The level generator: its settings, and generation on every core."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sokoban_env.errors import GenerationError, SokobanError, check_integer
from sokoban_env.generation.puzzles import Recipe, make_puzzles
from sokoban_env.generation.reverse_play import new_reverse_play
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.level import MAX_SIDE, Level

Span: TypeAlias = int | tuple[int, int]  # a number, or a range with both ends included
Size: TypeAlias = tuple[Span, Span]

MIN_SIDE = 5
FINAL_STAGE = 100
_SLICE = 32  # levels per kernel call, which bounds how long Ctrl-C waits
_STREAM_BATCH = 256
_WORTH_THREADS = 50_000  # states of reverse play


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _span(name: str, value: object, low: int, high: int) -> tuple[int, int]:
    ends = value if isinstance(value, Sequence) and len(value) == 2 else (value, value)
    first = check_integer(name, ends[0], low, high)
    return first, check_integer(f"the upper end of {name}", ends[1], first, high)


def size_spans(size: object, low: int = MIN_SIDE) -> tuple[tuple[int, int], tuple[int, int]]:
    """Validate a size, and return its ranges of height and of width."""
    if isinstance(size, str) or not isinstance(size, Sequence) or len(size) != 2:
        raise SokobanError(f"size must be (height, width), not {size!r}")
    return _span("height", size[0], low, MAX_SIDE), _span("width", size[1], low, MAX_SIDE)


@dataclass(frozen=True)
class LevelGenerator:
    """Makes solvable levels by playing backwards from the goal. Defaults are Ge's table 3.1.

    Height, width and `boxes` each take a number or a `(low, high)` range to draw from.
    """

    size: Size = (10, 10)
    boxes: Span | None = None  # 4, or one per six inner cells in rooms too small for that
    max_room_tries: int | None = None  # None: until a few seconds' work is spent
    max_position_tries: int = 1
    max_action_depth: int = 300
    total_positions: int = 100_000
    new_direction_prob: float = 0.35
    walk_steps: int | None = None  # None: 1.5 * (height + width)
    allow_box_on_goal: bool = False

    def __post_init__(self) -> None:
        recipe = self._recipe
        inner_cells = (recipe.heights[0] - 2) * (recipe.widths[0] - 2)
        needed = recipe.boxes[1] + 2 if self.allow_box_on_goal else 2 * recipe.boxes[1] + 1
        if needed > inner_cells:
            raise GenerationError(
                f"{recipe.boxes[1]} boxes do not fit a {recipe.heights[0]}x{recipe.widths[0]} "
                "room; use fewer boxes or a larger size"
            )

    @cached_property
    def _recipe(self) -> Recipe:
        heights, widths = size_spans(self.size)
        usual_boxes = min(4, (heights[0] - 2) * (widths[0] - 2) // 6)
        if not 0 <= self.new_direction_prob <= 1:
            raise SokobanError(f"new_direction_prob must be 0 to 1, not {self.new_direction_prob}")
        rooms, steps = self.max_room_tries, self.walk_steps
        return Recipe(
            heights,
            widths,
            _span("boxes", usual_boxes if self.boxes is None else self.boxes, 1, MAX_SIDE**2),
            -1 if rooms is None else check_integer("max_room_tries", rooms, 1, 10**9),
            check_integer("max_position_tries", self.max_position_tries, 1, 10**9),
            check_integer("max_action_depth", self.max_action_depth, 1, 10**5),
            check_integer("total_positions", self.total_positions, 2, 10**7),
            float(self.new_direction_prob),
            0 if steps is None else check_integer("walk_steps", steps, 1, 10**6),
            bool(self.allow_box_on_goal),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The largest height and width; smaller rooms are padded to it with walls."""
        return self._recipe.heights[1], self._recipe.widths[1]

    @property
    def most_boxes(self) -> int:
        return self._recipe.boxes[1]

    def at_stage(self, stage: int) -> "LevelGenerator":
        """These rooms at a stage from 1 to 100, which sets how deep reverse play goes."""
        progress = (check_integer("stage", stage, 1, FINAL_STAGE) - 1) / (FINAL_STAGE - 1)
        return replace(
            self,
            max_action_depth=round(10 + 290 * progress),
            total_positions=round(10 ** (2 + 3 * progress)),
            allow_box_on_goal=stage < FINAL_STAGE,
        )

    def levels(self, count: int, seed: int) -> list[Level]:
        """The first `count` levels of a seed, titled by number."""
        return list(self.stream(count, seed))

    def stream(self, count: int, seed: int) -> Iterator[Level]:
        """The same levels, made as they are needed."""
        rng = np.random.default_rng(check_integer("seed", seed, 0))
        for first in range(0, check_integer("count", count, 0), _STREAM_BATCH):
            boards = self.boards(draw_seeds(rng, min(_STREAM_BATCH, count - first)))
            for number, board in enumerate(boards, first + 1):
                yield Level.from_board(board, str(number))

    def boards(self, seeds: Array, threads: int | None = None) -> Array:
        """One (height, width) board for each uint64 seed, whatever the number of threads."""
        boards = np.zeros((len(seeds), *self.shape), np.uint8)
        streams = np.array(seeds, np.uint64)
        recipe = self._recipe
        states = min(recipe.positions, (boards[:1].size // 4) ** min(recipe.boxes[1] + 1, 8))
        threads = threads or (usable_cores() if len(seeds) * states > _WORTH_THREADS else 1)
        step = _SLICE if threads == 1 else min(_SLICE, max(1, len(seeds) // (4 * threads)))
        parts = [slice(start, start + step) for start in range(0, len(seeds), step)]
        if threads == 1 or len(parts) <= 1:
            for part in parts:
                self._fill(streams[part], boards[part])
            return boards
        with ThreadPoolExecutor(threads) as pool:  # map cancels the rest when one part fails
            list(pool.map(lambda part: self._fill(streams[part], boards[part]), parts))
        return boards

    def _fill(self, streams: Array, boards: Array) -> None:
        recipe = self._recipe
        work = new_reverse_play(self.shape, recipe.boxes[1], recipe.depth, recipe.positions)
        floor = np.empty(boards[0].size, np.int64)
        if not make_puzzles(recipe, work, floor, streams, boards.reshape(len(boards), -1)):
            raise GenerationError(
                f"found no level with size={self.size} and boxes={self.boxes}: use fewer boxes, "
                "a larger size, more walk_steps or room tries, or a stage below 100"
            )
