"""The record of one attempt at a level."""

from dataclasses import dataclass, field
from typing import Any

from agents.search.results import LIMIT, SOLVED, Result
from sokoban_env.env import SokobanEnv
from sokoban_env.level import Level
from sokoban_env.lurd import LETTERS


@dataclass(frozen=True)
class Episode:
    """One attempt at a level.

    Attributes:
        level: the level as it was given.
        actions: what the env's `step` got. Without `env=`, a `Model` or a solver plays the four
            moves of `Sokoban-v0`, so a push comes with the walk to it.
        rewards: what the env paid for each action.
        moves: the moves that had an effect, in LURD notation, whether they solve the level or not.
        solved: whether they do, within the step limit.
        decisions: how often the agent was asked.
        seconds: the time that it took to answer.
        transcript: a language model's chat messages.
    """

    level: Level = field(repr=False)
    actions: list[Any]
    rewards: list[float] = field(repr=False)
    moves: str
    solved: bool
    decisions: int = 0
    seconds: float = 0.0
    transcript: list[dict[str, str]] | None = field(default=None, repr=False)
    film: Any = field(default=None, repr=False)  # for pictures; see `Game`

    @staticmethod
    def of_result(level: Level, result: Result) -> "Episode":
        """A search's solution, played in `Sokoban-v0`. It has no actions if none was found."""
        moves, env = result.solution or "", SokobanEnv(levels=[level])
        actions, _ = [LETTERS.index(letter) for letter in moves.lower()], env.reset()
        rewards = [env.step(action)[1] for action in actions]
        outcome = moves, result.solved, result.expansions, result.seconds
        return Episode(level, actions, rewards, *outcome)

    @property
    def total_reward(self) -> float:
        """The return, with no discount."""
        return sum(self.rewards)

    def result(self) -> Result:
        """The attempt as a solver would report it."""
        status, solution = (SOLVED, self.moves) if self.solved else (LIMIT, None)
        return Result(status, solution, self.decisions, self.seconds, self.level)
