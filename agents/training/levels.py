"""The levels of a training run, as one reproducible sequence, and those held out of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from agents.training.config import TrainingConfig
from sokoban_env.errors import SokobanError
from sokoban_env.generation.by_distance import start_nearer
from sokoban_env.generation.curriculum import AnyCurriculum
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.level import Level, pad_boards
from sokoban_env.rules import BOX
from sokoban_env.sources.arguments import as_collection
from sokoban_env.sources.collection import BoardBlock, LevelCollection
from sokoban_env.sources.fresh import FreshLevels
from sokoban_env.sources.held_out import HeldOut
from sokoban_env.sources.pool import Pool, usable_rows
from sokoban_env.sources.supply import LevelSupply

_TRAINING, _VALIDATION = range(2)


def _generate(
    generator: LevelGenerator, held_out: HeldOut, seeds: Array, shape: tuple[int, int]
) -> Array:
    return pad_boards(held_out.redraw(generator.boards(seeds, 1), generator, seeds, 1), shape)


class TrainingLevels:
    """`pool` is None if levels are generated. A pool too small to spare any validates on itself.

    The validation levels depend on `validation_seed` alone, so that seeds can be compared.
    """

    def __init__(
        self, config: TrainingConfig, supply: LevelSupply, shape: tuple[int, int] | None
    ) -> None:
        self._seed, self.pool, self.shape = config.seed, None, shape or supply.shape
        rng = np.random.default_rng([config.validation_seed, _VALIDATION, 2**32])
        excluded = as_collection(config.exclude).boards() if config.exclude else ()
        self._held_out = supply.held_out.including(excluded)
        self.generator, count = LevelGenerator(), config.validation_levels
        if isinstance(supply, Pool):
            if supply.is_weighted:
                raise SokobanError("the trainers do not take level_weights; use a curriculum")
            pool = pad_boards(supply.boards, self.shape)
            pool = pool[usable_rows(pool, self._held_out, None)]
            held = rng.permutation(len(pool))[:count]
            order = np.random.default_rng([config.seed, _VALIDATION, 2**32]).permutation(len(pool))
            if len(pool) >= 5 * count:
                order = np.roll(order, -count)
                order = order[~np.isin(order, held)]
            validation, self.pool = pool[held], pool[order]
            self.boxes = int(np.count_nonzero(pool & BOX, axis=(1, 2)).max())
        else:
            assert isinstance(supply, FreshLevels)
            generator = (
                supply.generator.at_stage(supply.stage) if supply.stage else supply.generator
            )
            self.generator, self.boxes = generator, generator.most_boxes
            split = "valid" if generator.split == "train" else generator.split
            unseen = replace(generator, split=split, starts_per_room=1)
            validation = pad_boards(unseen.boards(draw_seeds(rng, count)), self.shape)
            # Tiny rooms have so few levels that holding some out could leave none.
            if np.prod(generator.shape) > 36 and generator.split != "train":
                self._held_out = self._held_out.including(validation)
        self.validation = [Level.from_board(board) for board in validation]

    def batch(
        self, first: int, count: int, curriculum: AnyCurriculum | None = None
    ) -> Callable[[], Array]:
        """Levels from number `first` on, as a function that a worker can call to make them."""
        seeds = draw_seeds(np.random.default_rng([self._seed, _TRAINING, first]), count)
        if self.pool is None:
            generator = curriculum.narrow(self.generator) if curriculum else self.generator
            return partial(_generate, generator, self._held_out, seeds, self.shape)
        boards = self.pool[np.arange(first, first + count) % len(self.pool)]
        if curriculum:
            return partial(start_nearer, boards, curriculum.stage, seeds)
        return partial(np.asarray, boards)

    def env_arguments(self) -> dict[str, Any]:
        """What makes an env draw these levels."""
        if self.pool is None:
            return {"generator": self.generator, "exclude": self._held_out}
        return {"levels": LevelCollection([BoardBlock(self.pool, range(len(self.pool)))])}
