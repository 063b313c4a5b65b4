"""The levels of a training run, as one reproducible sequence, and those held out of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agents.training.config import TrainingConfig
from sokoban_env.formats import load_levels
from sokoban_env.generation.generator import FINAL_STAGE, LevelGenerator
from sokoban_env.kernels.jit import Array
from sokoban_env.kernels.prng import draw_seeds
from sokoban_env.level import Level, pad_boards
from sokoban_env.rules import BOX
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.sources.held_out import HeldOut

_TRAINING, _VALIDATION = range(2)


def _generate(
    generator: LevelGenerator, held_out: HeldOut, seeds: Array, shape: tuple[int, int]
) -> Array:
    return pad_boards(held_out.generate(generator, seeds, threads=1), shape)


class TrainingLevels:
    """`pool` is None if levels are generated. A pool too small to spare any validates on itself."""

    def __init__(self, config: TrainingConfig, shape: tuple[int, int] | None) -> None:
        self._config, self.pool = config, None
        rng = np.random.default_rng([config.seed, _VALIDATION, 2**32])
        excluded = list(load_levels(config.exclude).boards()) if config.exclude else []
        count = config.validation_levels
        if config.levels:
            pool = LevelCollection(map(load_levels, config.levels)).boards(shape)
            pool = rng.permutation(HeldOut(excluded).remove_from(pool))
            validation, self.pool = pool[:count], pool[count:] if len(pool) >= 5 * count else pool
            self.shape: tuple[int, int] = (pool.shape[1], pool.shape[2])
            self.boxes = int(np.count_nonzero(pool & BOX, axis=(1, 2)).max())
        else:
            generator = config.generator()
            self.shape, self.boxes = shape or generator.shape, generator.most_boxes
            validation = pad_boards(generator.boards(draw_seeds(rng, count)), self.shape)
            # Tiny rooms have so few levels that holding some out could leave none.
            excluded += list(validation) if np.prod(generator.shape) > 36 else []
        self.excluded = [Level.from_board(board) for board in excluded]
        self.validation = [Level.from_board(board) for board in validation]
        self._held_out = HeldOut(excluded)

    def batch(self, first: int, count: int, stage: int = FINAL_STAGE) -> Callable[[], Array]:
        """Levels from number `first` on, as a function that a worker can call to make them."""
        if self.pool is not None:
            return partial(np.asarray, self.pool[np.arange(first, first + count) % len(self.pool)])
        seeds = draw_seeds(np.random.default_rng([self._config.seed, _TRAINING, first]), count)
        generator = self._config.generator().at_stage(stage)
        return partial(_generate, generator, self._held_out, seeds, self.shape)
