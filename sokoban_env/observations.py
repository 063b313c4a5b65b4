"""Observations of boards, one at a time or in batches."""

import numpy as np
from gymnasium.spaces import Box

from sokoban_env.errors import check_choice, check_integer
from sokoban_env.kernels.jit import Array, kernel
from sokoban_env.rendering.sprites import draw_boards
from sokoban_env.rules import BOX, FLOOR, GOAL, PLAYER

OBSERVATIONS = ("propositions", "planes", "rgb")
_PLANE_FLAGS = np.array([FLOOR, BOX, PLAYER, GOAL], np.uint8)[:, None, None]
_PROPOSITION_FLAGS = np.array([FLOOR, BOX, GOAL, PLAYER], np.uint8)


@kernel
def _unpack(boards: Array, observations: Array) -> None:
    """Spread each cell's four flags over the four bytes of one little-endian word."""
    cells, words = boards.flat, observations.view(np.uint32).flat
    for index in range(boards.size):
        words[index] = np.uint32(cells[index]) * np.uint32(0x204081) & np.uint32(0x01010101)


def propositions(boards: Array) -> Array:
    """(..., height, width, 4) isFree, isBox, isGoal and isPlayer of C-contiguous boards."""
    observations = np.empty((*boards.shape, 4), np.uint8)
    _unpack(boards, observations)
    return observations


def boards_of(observations: Array) -> Array:
    """The inverse of `propositions`."""
    return np.asarray(observations.astype(np.uint8) @ _PROPOSITION_FLAGS)


def planes(boards: Array) -> Array:
    """(..., 4, height, width) wall, box, player and goal."""
    observations = (boards[..., None, :, :] & _PLANE_FLAGS != 0).view(np.uint8)
    observations[..., 0, :, :] ^= 1
    return np.asarray(observations)


class Observer:
    """One observation mode. Every call returns a new array."""

    def __init__(self, mode: str, tile_size: int) -> None:
        check_choice("observation", mode, OBSERVATIONS)
        self.mode = mode
        self.tile_size = check_integer("tile_size", tile_size, 1, 128)

    def __call__(self, boards: Array) -> Array:
        if self.mode == "propositions":
            return propositions(boards)
        return planes(boards) if self.mode == "planes" else draw_boards(boards, self.tile_size)

    def space(self, shape: tuple[int, int]) -> Box:
        example = self(np.zeros(shape, np.uint8))
        return Box(0, 255 if self.mode == "rgb" else 1, example.shape, np.uint8)
