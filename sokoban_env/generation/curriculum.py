"""The promotion rule of the 100-stage curriculum."""

from dataclasses import dataclass, field
from statistics import fmean

from sokoban_env.errors import SokobanError, check_integer
from sokoban_env.generation.generator import FINAL_STAGE


@dataclass
class Curriculum:
    """Tracks the stage. A trainer calls `update` after each iteration and passes `stage` on.

    By Ge's rule the stage rises when the solve rate is over 50%, ten iterations have been spent on
    the stage, and the rate is either within one point of their mean or over 90%.
    `dataclasses.asdict` gives the whole state, for checkpoints.
    """

    stage: int = 1
    min_solve_rate: float = 0.5
    min_iterations: int = 10
    plateau: float = 0.01
    mastery: float = 0.9
    stride: int = 1  # stages gained at a promotion
    recent_rates: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_integer("stage", self.stage, 1, FINAL_STAGE)
        check_integer("min_iterations", self.min_iterations, 1)
        check_integer("stride", self.stride, 1)

    def update(self, solve_rate: float) -> bool:
        """Record one iteration's solve rate. Returns whether the stage rose."""
        if not 0 <= solve_rate <= 1:
            raise SokobanError(f"solve_rate must be from 0 to 1, not {solve_rate!r}")
        self.recent_rates = [*self.recent_rates, float(solve_rate)][-self.min_iterations :]
        settled = abs(solve_rate - fmean(self.recent_rates)) < self.plateau
        if (
            self.stage < FINAL_STAGE
            and solve_rate > self.min_solve_rate
            and len(self.recent_rates) == self.min_iterations
            and (settled or solve_rate > self.mastery)
        ):
            self.stage = min(self.stage + self.stride, FINAL_STAGE)
            self.recent_rates = []
            return True
        return False
