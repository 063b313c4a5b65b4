"""What an env would show for any board, so that a user's network can be asked about any state."""

from functools import cached_property
from typing import Any

import numpy as np

from agents.task.interface import Interface, MakeEnv, new_env
from sokoban_env.kernels.jit import Array
from sokoban_env.wrappers import RandomSymmetry


class EnvView:
    """Calling it turns (n, height, width) boards into the wrapped env's observations.

    Our own wrappers work on the whole batch. Others' are run for real: the env is reset to each
    board in turn.
    """

    def __init__(self, make_env: MakeEnv, for_real: bool) -> None:
        self._make_env, self._for_real = make_env, for_real

    def __reduce__(self) -> tuple[Any, ...]:
        return EnvView, (self._make_env, self._for_real)

    def __deepcopy__(self, memo: dict[int, Any]) -> "EnvView":
        return self

    @cached_property
    def interface(self) -> Interface:
        interface = Interface(new_env(self._make_env))
        interface.game.reset = lambda seed=None, options=None: interface.game.start_from(
            self._board
        )
        for wrapper in interface.wrappers:
            if isinstance(wrapper, RandomSymmetry):  # boards come already turned
                wrapper.reset = wrapper.env.reset  # type: ignore[method-assign]
        return interface

    def through(self, layer: int, board: Array) -> Any:
        """The observation of one board by the wrapper at a depth, the outermost being 0."""
        self._board = board
        return self.interface.wrappers[layer].reset()[0]

    def __call__(self, boards: Array) -> Array:
        if not self._for_real:
            return self.interface.show(np.ascontiguousarray(boards))
        # Copied, since a wrapper may hand out the same array again.
        return np.stack([np.array(self.through(0, board)) for board in boards])
