"""Two curricula. A trainer calls `update` after each iteration, and then `apply` on its env."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Literal, TypeAlias

from sokoban_env.errors import SokobanError, check_integer, check_share
from sokoban_env.generation.generator import FINAL_STAGE, LevelGenerator
from sokoban_env.specs import setting


def _call(env: Any, method: str, *arguments: float) -> None:
    """On a Gymnasium env, a Gymnasium vector env or an SB3 VecEnv."""
    if hasattr(env, "env_method"):
        env.env_method(method, *arguments)
    elif hasattr(env.unwrapped, method):
        getattr(env.unwrapped, method)(*arguments)
    else:
        env.unwrapped.call(method, *arguments)


@dataclass
class Curriculum:
    """Ge's 100 stages, which set how far the generator's random search goes.

    The stage rises when the solve rate is over 50%, ten iterations have passed, and the rate is
    either within one point of the mean of the last ten or over 90%.
    `dataclasses.asdict` gives the whole state, for checkpoints.
    """

    stage: int = setting(1, "from 1 to 100")
    min_solve_rate: float = setting(0.5, "for a promotion")
    min_iterations: int = setting(10, "before a promotion")
    plateau: float = setting(0.01, "how near its recent mean the solve rate must be")
    mastery: float = setting(0.9, "a solve rate that needs no plateau")
    stride: int = setting(1, "stages gained at a promotion")
    recent_rates: list[float] = field(
        default_factory=list, metadata={"help": "the solve rates of the last iterations"}
    )
    per_stage: bool = setting(
        False, "count the iterations, and take their mean, anew at each stage"
    )

    def __post_init__(self) -> None:
        check_integer("stage", self.stage, 1, FINAL_STAGE)
        check_integer("min_iterations", self.min_iterations, 1)
        check_integer("stride", self.stride, 1)

    @property
    def retry(self) -> float:
        return 0.0

    def update(self, solve_rate: float) -> bool:
        """Record one iteration's solve rate. Returns whether the stage rose."""
        solve_rate = check_share("solve_rate", solve_rate)
        self.recent_rates = [*self.recent_rates, solve_rate][-self.min_iterations :]
        settled = abs(solve_rate - fmean(self.recent_rates)) < self.plateau
        if (
            self.stage < FINAL_STAGE
            and solve_rate > self.min_solve_rate
            and len(self.recent_rates) == self.min_iterations
            and (settled or solve_rate > self.mastery)
        ):
            self.stage = min(self.stage + self.stride, FINAL_STAGE)
            self.recent_rates = [] if self.per_stage else self.recent_rates
            return True
        return False

    def apply(self, env: Any) -> None:
        """Move an env or a vector env, Gymnasium's or SB3's, to this stage."""
        _call(env, "set_stage", self.stage)

    def narrow(self, generator: LevelGenerator) -> LevelGenerator:
        return generator.at_stage(self.stage)


@dataclass
class DifficultyCurriculum:
    """Keeps an agent where it wins about half the time.

    At stage k, levels need from k/2 to k moves. The stage follows the solve rate up and down. Past
    `retry_from`, where the default generator's levels lie, a failed level is more and more often
    played again. `dataclasses.asdict` gives the whole state, for checkpoints.
    """

    stage: int = setting(3, "the most moves that a level needs")
    target: float = setting(0.5, "the solve rate to hold")
    pace: float = setting(
        0.3, "the stage grows by this share for each unit of solve rate above the target"
    )
    last_stage: int = setting(100, "the stage stops here")
    retry_from: int = setting(40, "the stage from which failed levels are played again")
    most_retry: float = setting(0.5, "the chance of playing a failed level again, 20 stages later")
    fraction: float = setting(0.0, "of the way to the next stage")
    kind: Literal["difficulty"] = setting("difficulty", "tells the curricula apart in a stored run")

    def __post_init__(self) -> None:
        check_integer("stage", self.stage, 1, check_integer("last_stage", self.last_stage, 1, 9999))
        check_integer("retry_from", self.retry_from, 0)
        for name in ("target", "pace", "most_retry", "fraction"):
            check_share(name, getattr(self, name))
        if self.most_retry == 1:
            raise SokobanError("most_retry must be below 1, or a hard level would never be left")

    @property
    def retry(self) -> float:
        """The chance that a failed level is played again."""
        if self.stage == self.last_stage:
            return self.most_retry
        return self.most_retry * min(max(self.stage - self.retry_from, 0) / 20, 1)

    def update(self, solve_rate: float) -> bool:
        """Record one iteration's solve rate. Returns whether the stage changed."""
        growth = 1 + self.pace * (check_share("solve_rate", solve_rate) - self.target)
        before = self.stage
        exact = min(max((self.stage + self.fraction) * growth, 1), self.last_stage)
        self.stage, self.fraction = int(exact), exact - int(exact)
        return self.stage != before

    def apply(self, env: Any) -> None:
        """Move an env or a vector env, Gymnasium's or SB3's, to this stage."""
        _call(env, "set_difficulty", self.stage, self.retry)

    def narrow(self, generator: LevelGenerator) -> LevelGenerator:
        return generator.at_difficulty(self.stage)


AnyCurriculum: TypeAlias = Curriculum | DifficultyCurriculum
