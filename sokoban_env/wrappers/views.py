"""Other views of the board. They work in every observation mode; apply them before other
observation wrappers, since they observe the board anew."""

from typing import Any

import numpy as np

from sokoban_env.errors import check_integer
from sokoban_env.generation.generator import size_spans
from sokoban_env.kernels.jit import Array
from sokoban_env.level import pad_boards
from sokoban_env.wrappers.base import Env, SokobanWrapper, Step


class _View(SokobanWrapper):
    def _view(self) -> Array:
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        info = self.env.reset(seed=seed, options=options)[1]
        return self.game.observer(self._view()), info

    def step(self, action: int) -> Step:
        outcome = self.env.step(action)[1:]
        return self.game.observer(self._view()), *outcome


class PadObservation(_View):
    """Add walls below and to the right, up to `size` = (height, width)."""

    def __init__(self, env: Env, size: tuple[int, int]) -> None:
        super().__init__(env, size=size)
        heights, widths = size_spans(size, 3)
        self._shape = heights[1], widths[1]
        self._view()  # raises now if the board is larger
        self.observation_space = self.game.observer.space(self._shape)

    def _view(self) -> Array:
        return pad_boards(self.game.board, self._shape)


class PlayerCentred(_View):
    """A square window around the player. The default radius always shows the whole floor."""

    def __init__(self, env: Env, radius: int | None = None) -> None:
        super().__init__(env, radius=radius)
        whole = max(*self.game.shape, 4) - 3
        self._radius = check_integer("radius", whole if radius is None else radius, 1, 255)
        side = 2 * self._radius + 1
        self.observation_space = self.game.observer.space((side, side))

    def _view(self) -> Array:
        row, column = divmod(self.game.get_state().player, self.game.shape[1])
        side = 2 * self._radius + 1
        padded = np.pad(self.game.board, self._radius)
        return padded[row : row + side, column : column + side].copy()
