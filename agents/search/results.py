"""What every solver takes and returns."""

from dataclasses import InitVar, dataclass
from typing import NamedTuple

from agents.clock import clock
from agents.settings import STRICT, check_positive
from sokoban_env.errors import check_choice, check_integer
from sokoban_env.level import Level
from sokoban_env.lurd import count_pushes
from sokoban_env.rendering.pictures import solution_html, solution_png

SOLVED, UNSOLVABLE, LIMIT, INVALID = "solved", "unsolvable", "limit", "invalid"
HEURISTICS = (
    "none",
    "remaining-boxes",
    "manhattan",
    "min-matching",
    "push-distance",
    "learned",
    "value",
)


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """Limits count per level. Each algorithm reads the options that concern it."""

    __pydantic_config__ = STRICT

    time_limit: float | None = 60.0  # seconds, not counting compilation
    iterations: int | None = None
    memory_mb: float = 2048.0
    seed: int = 0
    heuristic: str | None = None  # A*: by default "push-distance", or "learned" with a model
    weight: float | None = None  # A*: of the heuristic; by default 1, or 3 for policy-astar
    exploration: float | None = None  # tree searches: the constant c
    simulations: int = 256  # puct: for each decision
    stochastic: bool = False  # puct: draw moves in proportion to their visits
    plain_search: bool = False  # puct: as Ge has it; no pruning, and no playing of a solved line
    rollouts: bool = False  # uct-star with a model: also play the policy from each new leaf
    max_moves: int | None = None  # policy and puct; by default 240, more on large boards

    def __post_init__(self) -> None:
        check_positive(self, "time_limit", "iterations", "memory_mb", "weight", "exploration")
        check_positive(self, "max_moves")
        check_integer("simulations", self.simulations, 1, 1_000_000)
        check_integer("seed", self.seed, 0)
        if self.heuristic is not None:
            check_choice("heuristic", self.heuristic, HEURISTICS)

    def move_limit(self, floor_cells: int) -> int:
        return self.max_moves or max(240, 2 * floor_cells)


class Outcome(NamedTuple):
    """How one search ended."""

    status: str
    solution: str | None
    expansions: int


@dataclass(frozen=True)
class Result:
    status: str  # "solved", "unsolvable" (proved), "limit" or "invalid"
    solution: str | None = None  # LURD, replayed before it is returned
    expansions: int = 0
    seconds: float = 0.0
    level: InitVar[Level | None] = None  # for pictures; no field, so that `asdict` stays plain data

    def __post_init__(self, level: Level | None) -> None:
        vars(self)["level"] = level

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this, or where it can the animation below."""
        level = vars(self).get("level")
        counts = f" in {self.moves} moves, {self.pushes} pushes" if self.solved else ""
        return level and solution_png(level, self.solution or "", self.status + counts)

    def _repr_html_(self) -> str | None:
        level = vars(self).get("level")
        return solution_html(level, self.solution) if level and self.solution else None

    @property
    def solved(self) -> bool:
        return self.status == SOLVED

    @property
    def moves(self) -> int | None:
        return None if self.solution is None else len(self.solution)

    @property
    def pushes(self) -> int | None:
        return None if self.solution is None else count_pushes(self.solution)


class Budget:
    """Cuts a compiled search into slices of about 20 ms, between which limits and Ctrl-C work."""

    def __init__(self, options: SolverOptions) -> None:
        self.options = options
        self._start = self._last = clock()
        self._slice = 32
        self.cancelled = False

    @property
    def seconds(self) -> float:
        return clock() - self._start

    @property
    def out_of_time(self) -> bool:
        return self.cancelled or self.seconds >= (self.options.time_limit or float("inf"))

    def next_slice(self, done: int) -> int:
        """How many more iterations to run now; 0 once a limit is reached."""
        now = clock()
        self._slice = 2 * self._slice if now - self._last < 0.02 else max(1, self._slice // 2)
        self._slice, self._last = min(self._slice, 1 << 14), now
        left = self._slice if self.options.iterations is None else self.options.iterations - done
        return 0 if self.out_of_time else max(0, min(self._slice, left))
