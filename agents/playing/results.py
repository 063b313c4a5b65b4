"""How an attempt at a level ended, whether it was played or searched."""

from dataclasses import InitVar, dataclass, field

from sokoban_env.level import Level
from sokoban_env.lurd import count_pushes
from sokoban_env.rendering.pictures import length_of, solution_html, solution_png

SOLVED, UNSOLVABLE, LIMIT, INVALID = "solved", "unsolvable", "limit", "invalid"


@dataclass(frozen=True)
class Result:
    """The outcome of trying to solve one level. Jupyter shows a solution as an animation.

    Attributes:
        status: "solved"; "unsolvable" if the search proved that there is no solution; "limit" if it
            stopped without an answer, as at a limit on time, iterations, memory or moves; or
            "invalid" if the level is malformed.
        solution: the solution, or None. It is a string in LURD notation: l, u, r or d for each
            move, in upper case if it pushes a box. It was checked by replaying it.
        expansions: the amount of work done. For most searches this is the number of states
            expanded, and for a policy it is the number of decisions.
        seconds: the time spent on the level.
        level: the `Level`, or None. It is kept for pictures, and `dataclasses.asdict` omits it.
        is_played: whether the result is that of an agent's own play, with no search after it.
    """

    status: str
    solution: str | None = None
    expansions: int = 0
    seconds: float = 0.0
    level: InitVar[Level | None] = None
    is_played: bool = field(default=False, compare=False)

    def __post_init__(self, level: Level | None) -> None:
        vars(self)["level"] = level

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this, or where it can the animation below."""
        level = vars(self).get("level")
        counts = f" in {length_of(self.solution)}" if self.solution else ""
        return level and solution_png(level, self.solution or "", self.status + counts)

    def _repr_html_(self) -> str | None:
        level = vars(self).get("level")
        return solution_html(level, self.solution) if level and self.solution else None

    @property
    def solved(self) -> bool:
        """Whether the status is "solved"."""
        return self.status == SOLVED

    @property
    def moves(self) -> int | None:
        """The number of moves in the solution, pushes included, or None if there is none."""
        return None if self.solution is None else len(self.solution)

    @property
    def pushes(self) -> int | None:
        """The number of pushes in the solution, or None if there is none."""
        return None if self.solution is None else count_pushes(self.solution)
