"""Text observations that survive Gymnasium's `AsyncVectorEnv`.

That env reads its shared memory once, when it is made, and hands out a deep copy of the result
after each step. For arrays the result is a view. For a plain `Text` space it is a tuple of strings,
which stays blank for ever. So our space reads as a view too, whose copy holds the current strings.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space, Text
from gymnasium.vector.utils import read_from_shared_memory


class SharedText(Text):
    """A `Text` space, and equal to one."""


class _TextView(Sequence[str]):
    def __init__(self, space: Text, memory: Any, count: int) -> None:
        self._characters = np.array([*space.character_list, ""], object)  # the last one pads
        self._codes = np.frombuffer(memory.get_obj(), np.int32).reshape(count, space.max_length)

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self)[index]
        return "".join(self._characters[self._codes[index]])

    def __deepcopy__(self, memo: dict[int, Any]) -> tuple[str, ...]:
        return tuple(self)


@read_from_shared_memory.register(SharedText)
def _read(space: SharedText, shared_memory: Any, n: int = 1) -> _TextView:
    return _TextView(space, shared_memory, n)


def shareable(space: Space[Any]) -> Space[Any]:
    """The same space, in a form that works in shared memory."""
    if not isinstance(space, Text):
        return space
    return SharedText(space.max_length, min_length=space.min_length, charset=space.characters)
