"""The record of one attempt at a level."""

from dataclasses import dataclass, field
from typing import Any

from agents.playing.results import LIMIT, SOLVED, Result
from sokoban_env.env import SokobanEnv
from sokoban_env.level import Level
from sokoban_env.lurd import LETTERS


@dataclass(frozen=True)
class Episode:
    """The record of one attempt at a level, as found in `Evaluation.episodes`.

    Attributes:
        level: the `Level`, as it was given.
        actions: the list of actions that were passed to the environment's `step`. Without `env=`, a
            `Model` or a solver plays the four moves of `Sokoban-v0`, so a push appears together
            with the walk to the box. A language model's actions are its replies.
        rewards: the list of rewards, one for each action.
        moves: the moves that had an effect, whether or not they solve the level. They are a string
            in LURD notation: l, u, r or d for each move, in upper case if it pushes a box.
        solved: whether the level was solved within the step limit. With `env=`, this is the last
            `info["is_success"]`, which a wrapper may set for a task of its own.
        decisions: how often the agent was asked to act. For a search, its `Result.expansions`.
        seconds: the total time that the agent took to decide.
        transcript: a language model's conversation as a list of chat messages, or else None.
        film: for internal use by `episode_frames`; otherwise None.
    """

    level: Level = field(repr=False)
    actions: list[Any]
    rewards: list[float] = field(repr=False)
    moves: str
    solved: bool
    decisions: int = 0
    seconds: float = 0.0
    transcript: list[dict[str, str]] | None = field(default=None, repr=False)
    film: Any = field(default=None, repr=False)  # see `Game`

    @staticmethod
    def of_result(level: Level, result: Result) -> "Episode":
        """Replay a search's solution in `Sokoban-v0`. With no solution, there are no actions."""
        moves, env = result.solution or "", SokobanEnv(levels=[level])
        actions, _ = [LETTERS.index(letter) for letter in moves.lower()], env.reset()
        rewards = [env.step(action)[1] for action in actions]
        outcome = moves, result.solved, result.expansions, result.seconds
        return Episode(level, actions, rewards, *outcome)

    @property
    def total_reward(self) -> float:
        """The undiscounted return, which is the sum of `rewards`."""
        return sum(self.rewards)

    def result(self) -> Result:
        """Return the attempt as a `Result`, whose status is "solved" or else "limit"."""
        status, solution = (SOLVED, self.moves) if self.solved else (LIMIT, None)
        return Result(status, solution, self.decisions, self.seconds, self.level, is_played=True)
