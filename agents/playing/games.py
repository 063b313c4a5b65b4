"""One level being played and recorded: in an env with any wrappers, or on the bare board."""

import math
from typing import Any, cast

import gymnasium as gym

from agents.playing.choosing import Thought
from agents.playing.episodes import Episode
from agents.playing.options import PlayOptions
from agents.task.tap import Tap
from sokoban_env.compiler.jit import Array
from sokoban_env.level import Level, fit_board
from sokoban_env.lurd import LETTERS, Playthrough
from sokoban_env.rewards import Scorer
from sokoban_env.rules import PUSHED, SOLVED, move, survey
from sokoban_env.symmetry import turned_back

_REWARDS = Scorer("boxoban").table.tolist()


class Game:
    """`film` has each move's board, direction and thought, if it was asked for."""

    env: Any = None
    observation: Any = None  # None once it has no level left
    thought: Thought | None = None  # behind the plan that is being played

    def __init__(self, shape: tuple[int, int], options: PlayOptions, keeps_film: bool) -> None:
        self.shape, self._options, self._keeps_film = shape, options, keeps_film

    def begin(self, number: int, level: Level) -> None:
        self.number, self._level, self.seconds, self._decisions = number, level, 0.0, 0
        self._board = fit_board(level.board, self.shape, level.title)
        self._limit = self._options.move_limit(self._board)
        self._actions: list[Any] = []
        self._film: list[tuple[Array, int, Thought | None]] = []
        self.is_new, self.is_over = True, not survey(self._board.ravel())[1]

    def play(self, plan: Any, is_reactive: bool) -> None:
        """Take these actions in a row; none ends the episode."""
        raise NotImplementedError

    def _is_spent(self, moves: int) -> bool:
        options = self._options
        is_late = self.seconds > (options.time_limit or math.inf)
        return is_late or moves >= self._limit or self._decisions == options.iterations

    def episode(self) -> Episode:
        raise NotImplementedError

    def close(self) -> None:
        pass


class BareGame(Game):
    """`Sokoban-v0` with the board as its observation, at a fraction of an env's cost."""

    def begin(self, number: int, level: Level) -> None:
        super().begin(number, level)
        self.observation, self._cells = self._board, self._board.reshape(-1)
        self._player, self._period, self._is_solved = survey(self._cells)[0], 0, self.is_over
        self._events: list[int] = []
        self._seen_after = {self._cells.tobytes(): 0}

    def play(self, plan: Any, is_reactive: bool) -> None:
        events, actions = 0, self._actions
        for direction in plan[: self._limit - len(actions)]:
            if self._keeps_film:
                self._film.append((self._board.copy(), direction, self.thought))
            self._player, events = move(self._cells, self.shape[1], self._player, direction)
            actions.append(direction)
            self._events.append(events)
        if events & PUSHED and not survey(self._cells)[1]:
            self._events[-1], self._is_solved = events | SOLVED, True
        elif is_reactive:
            now = len(actions)
            self._period = now - self._seen_after.setdefault(self._cells.tobytes(), now)
        self._decisions, self.is_new = self._decisions + 1, False
        is_stuck = not plan or self._period > 0
        self.is_over = self._is_solved or is_stuck or self._is_spent(len(actions))

    def episode(self) -> Episode:
        letters = [
            LETTERS[action].upper() if events & PUSHED else LETTERS[action] * (events > 0)
            for action, events in zip(self._actions, self._events, strict=True)
        ]
        records: Any = self._actions, [_REWARDS[events] for events in self._events], letters
        if period := self._period:  # the agent would go round and round, so that was not played
            records = ((each + each[-period:] * self._limit)[: self._limit] for each in records)
        actions, rewards, letters = records
        outcome = "".join(letters), self._is_solved, self._decisions, self.seconds
        film = (self._film, self._board) if self._keeps_film else None
        return Episode(self._level, actions, rewards, *outcome, film=film)


class WrappedGame(Game):
    """The env is tapped below its wrappers, so that none can lose the level or hide a move."""

    def __init__(self, env: gym.Env[Any, Any], options: PlayOptions, keeps_film: bool) -> None:
        self.env, self._game = env, cast(Any, env.unwrapped)
        super().__init__(self._game.shape, options, keeps_film)
        self._game_is_success: Any = None
        self._tap = Tap(self._game, self._on_reset, self._on_step)

    def _on_reset(self, *_: Any) -> None:
        self._board, self._film = self._game.board, []

    def _on_step(self, direction: int, result: tuple[Any, ...]) -> None:
        self._game_is_success = result[-1].get("is_success")
        self._film.append((self._board, int(direction), self.thought))
        self._board = self._game.board

    def begin(self, number: int, level: Level) -> None:
        super().begin(number, level)
        if getattr(self.env.spec, "max_episode_steps", None) and not self._options.max_moves:
            self._limit = 2**62  # the env has its own
        self._rewards: list[float] = []
        self._is_success: Any = None  # what the outermost wrapper last said
        self._tap.start = Level.from_board(self._board, level.title)
        self.observation = self.env.reset(seed=self._options.seed + number)[0]

    def play(self, plan: Any, is_reactive: bool) -> None:
        (action,) = plan
        self.observation, reward, terminated, truncated, info = self.env.step(action)
        self._actions.append(action.tolist() if hasattr(action, "tolist") else action)
        self._rewards.append(float(reward))
        self._decisions, self._is_success = self._decisions + 1, info.get("is_success")
        is_spent = self._is_spent(max(self._decisions, len(self._film)))
        self.is_new, self.is_over = False, terminated or truncated or is_spent

    def _is_solved(self, by_replay: bool) -> bool:
        """A wrapper may set another task, but cannot pass off another level's win as this one's."""
        if self._is_success is None or (self._is_success and self._game_is_success):
            return by_replay
        return bool(self._is_success) and len(self._film) <= self._limit

    def episode(self) -> Episode:
        boards = [*(board for board, _, _ in self._film), self._board]
        game, back = Playthrough(self._level.board), turned_back(self._level, boards[0])
        for at, (before, direction, _) in enumerate(self._film[: self._limit]):
            if before.tobytes() != boards[at + 1].tobytes():
                game.move(back[direction])
        outcome = game.lurd, self._is_solved(game.solved), self._decisions, self.seconds
        film = (self._film, self._board) if self._keeps_film else None
        return Episode(self._level, self._actions, self._rewards, *outcome, film=film)

    def close(self) -> None:
        self._tap.remove()
        self.env.close()
