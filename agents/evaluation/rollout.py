"""The one rollout: any agent plays each of some levels once."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, cast

import gymnasium as gym
import numpy as np

from agents.clock import clock
from agents.evaluation.agents import Agent, Plan
from agents.evaluation.choosing import EpisodeState, Thought
from agents.evaluation.episodes import Episode
from agents.search.results import SolverOptions
from agents.task.interface import MakeEnv, new_env
from agents.task.tap import Tap
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, crop_board, fit_board
from sokoban_env.lurd import Playthrough
from sokoban_env.symmetry import DIRECTION_MAPS, SYMMETRIES, transform_grid


class _Game:
    """One env, tapped below its wrappers so that none can lose the level or hide a move."""

    def __init__(self, env: gym.Env[Any, Any], options: SolverOptions, is_bare: bool) -> None:
        self.env, self._options, self._is_bare = env, options, is_bare
        self.game = cast(Any, env.unwrapped)
        self._tap = Tap(self.game, self._on_reset, self._on_step)
        self._has_limit = getattr(env.spec, "max_episode_steps", None) and not options.max_moves
        self.observation: Any = None  # None once it has no level left
        self.thought: Thought | None = None

    def _on_reset(self, *_: Any) -> None:
        self._states = [self.game.get_state()]  # at the start, and after each move
        self._moves: list[tuple[int, Thought | None]] = []

    def _on_step(self, direction: int, _: Any) -> None:
        self._states.append(self.game.get_state())
        self._moves.append((direction, self.thought))

    def begin(self, number: int, level: Level) -> None:
        self.number, self._level, self.seconds = number, level, 0.0
        board = fit_board(level.board, self.game.shape, level.title)
        self._tap.start = board if self._is_bare else Level.from_board(board, level.title)
        self.observation = self.env.reset(seed=self._options.seed + number)[0]
        floor = int(np.count_nonzero(board))
        self._limit = 2**62 if self._has_limit else self._options.move_limit(floor)
        self._actions: list[Any] = []
        self._rewards: list[float] = []
        self._seen_after, self._period = {self._states[0]: 0}, 0
        self._decisions, self.is_new, self.is_over = 0, True, not self._states[0].empty_goals

    def masks(self) -> Array:
        return np.asarray(self.env.get_wrapper_attr("action_masks")())

    def play(self, plan: Plan, is_reactive: bool) -> None:
        self._decisions += 1
        self.is_new, self.is_over = False, len(plan) == 0
        for action in plan:
            self.observation, reward, terminated, truncated, _ = self.env.step(action)
            self._actions.append(action)
            self._rewards.append(float(reward))
            if terminated or truncated or max(len(self._actions), len(self._moves)) >= self._limit:
                self.is_over = True
                return
        if self._is_bare:  # these limits are a solver's, and a user's env sets its own
            seconds, most = self._options.time_limit, self._options.iterations
            self.is_over |= self.seconds > (seconds or math.inf) or self._decisions == most
        if is_reactive and not self.is_over:
            now = len(self._actions)
            self._period = now - self._seen_after.setdefault(self._states[-1], now)
            self.is_over = self._period > 0

    def _to_the_limit(self, record: list[Any]) -> list[Any]:
        """From a repeated state the agent would go round and round, so that is not played."""
        if not self._period:
            return record
        return (record + record[-self._period :] * (self._limit // self._period))[: self._limit]

    def _turned_back(self, start: bytes) -> list[int]:
        """For each direction on the board that was played, that on the level as it was given."""
        room = crop_board(np.frombuffer(start, np.uint8).reshape(self.game.shape))
        given = crop_board(self._level.board)
        for symmetry in range(SYMMETRIES):
            if np.array_equal(transform_grid(given, symmetry), room):
                return list(np.argsort(DIRECTION_MAPS[symmetry]).tolist())
        raise SokobanError(f"the env's wrappers changed the level {self._level.title!r}")

    def episode(self, keeps_film: bool) -> Episode:
        states, game = self._states, Playthrough(self._level.board)
        back = range(4) if self._is_bare else self._turned_back(states[0].cells)
        letters = []  # one for each move, or none if it had no effect
        for before, after, (move, _) in zip(
            states, states[1:], self._moves[: self._limit], strict=False
        ):
            counts = before.empty_goals and before.player != after.player and game.move(back[move])
            letters.append(game.last_letter if counts else "")
        film = None
        if keeps_film:
            boards = [np.frombuffer(s.cells, np.uint8).reshape(self.game.shape) for s in states]
            film = boards, self._moves
        actions = self._actions if self._is_bare else [_plain(each) for each in self._actions]
        actions, rewards, letters = map(self._to_the_limit, (actions, self._rewards, letters))
        record = actions, rewards, "".join(letters), game.solved, self._decisions, self.seconds
        return Episode(self._level, *record, film=film)

    def close(self) -> None:
        self._tap.remove()
        self.env.close()


def _plain(action: Any) -> Any:
    return action.tolist() if hasattr(action, "tolist") else action


def rollout(
    agent: Agent,
    levels: Sequence[Level],
    options: SolverOptions,
    make_env: MakeEnv | None = None,
    keeps_film: bool = False,
) -> Iterator[tuple[int, Episode]]:
    """One episode for each level, with the level's number, in the order in which they end."""
    make_env = agent.default_env(levels, options.max_moves) if make_env is None else make_env
    with ExitStack() as stack:
        games: list[_Game] = []
        for _ in range(min(len(levels), agent.batch_size)):
            env = new_env(make_env)
            if games and env.unwrapped is games[0].game:
                break
            games.append(stack.enter_context(closing(_Game(env, options, agent.plays_bare))))
        agent.enter(games[0].env, options)
        for level in levels[len(games) :]:
            fit_board(level.board, games[0].game.shape, level.title)  # fail before any work
        has_masks, waiting = games[0].env.has_wrapper_attr("action_masks"), enumerate(levels)

        def masks() -> Array | None:
            return np.stack([game.masks() for game in games]) if has_masks else None

        for game in games:
            game.begin(*next(waiting))
        state, busy = None, games
        while True:
            for game in busy:
                while game.observation is not None and game.is_over:
                    yield game.number, game.episode(keeps_film)
                    game.observation = None
                    if following := next(waiting, None):
                        game.begin(*following)
            if not (busy := [game for game in busy if game.observation is not None]):
                return
            started, starts = clock(), [game.is_new for game in games]
            plans, state = agent.act([game.observation for game in games], state, starts, masks)
            seconds = (clock() - started) / len(busy)
            has_thoughts = isinstance(state, tuple | list) and isinstance(state[0], EpisodeState)
            for at, game in enumerate(games):
                if game.observation is not None:
                    game.thought = state[at].thought if keeps_film and has_thoughts else None
                    game.seconds += seconds
                    game.play(plans[at], agent.is_reactive)


def play_batch(agent: Agent, options: SolverOptions, levels: Sequence[Level]) -> list[Episode]:
    """The rollout in the agent's own env, in the levels' order."""
    episodes = dict(rollout(agent, levels, options))
    return [episodes[number] for number in range(len(levels))]
