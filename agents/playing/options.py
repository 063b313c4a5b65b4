"""The limits of an attempt at a level, and how its actions are drawn."""

from dataclasses import dataclass

from agents.settings import STRICT, check_positive
from sokoban_env.compiler.jit import Array
from sokoban_env.errors import check_integer
from sokoban_env.limits import default_move_limit


@dataclass(frozen=True, kw_only=True)
class PlayOptions:
    """Limits apply to each level separately. An iteration is one decision."""

    __pydantic_config__ = STRICT

    time_limit: float | None = None
    iterations: int | None = None
    max_moves: int | None = None
    stochastic: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_positive(self, "time_limit", "iterations", "max_moves")
        check_integer("seed", self.seed, 0)

    def move_limit(self, board: Array) -> int:
        return self.max_moves or default_move_limit(board)
