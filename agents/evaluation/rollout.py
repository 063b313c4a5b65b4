"""Anyone's agent playing given levels in a real, wrapped env."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, cast

import gymnasium as gym
import numpy as np

from agents.clock import clock
from agents.evaluation.policies import EpisodeState, Thought
from agents.search.results import LIMIT, SOLVED, Result, SolverOptions
from agents.task.interface import MakeEnv, name_of, new_env
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, crop_board, fit_board
from sokoban_env.lurd import Playthrough, is_solution
from sokoban_env.symmetry import DIRECTION_MAPS, SYMMETRIES, transform_grid

_BATCH = 32


@dataclass
class Episode:
    """The game's own moves, as they arrived below all wrappers."""

    number: int
    level: Level
    boards: list[Array] = field(default_factory=list)  # at the start, and after each move
    directions: list[int] = field(default_factory=list)
    thoughts: list[Thought | None] = field(default_factory=list)  # behind each move
    decisions: int = 0
    seconds: float = 0.0

    def result(self, limit: int) -> Result:
        """The moves that had an effect, turned back to the level as it was given."""
        start, room = crop_board(self.boards[0]), crop_board(self.level.board)
        turns = [s for s in range(SYMMETRIES) if np.array_equal(transform_grid(room, s), start)]
        if not turns:
            raise SokobanError(f"the env's wrappers changed the level {self.level.title!r}")
        game, back = Playthrough(self.level.board), np.argsort(DIRECTION_MAPS[turns[0]])
        for at, direction in enumerate(self.directions[:limit]):
            if not game.solved and not np.array_equal(self.boards[at], self.boards[at + 1]):
                game.move(int(back[direction]))
        status, solution = (SOLVED, game.lurd) if game.solved else (LIMIT, None)
        return Result(status, solution, self.decisions, self.seconds, self.level)


class _Seat:
    """One env, tapped at the game so that no wrapper can lose the level or hide a move."""

    def __init__(self, env: gym.Env[Any, Any], options: SolverOptions) -> None:
        self.env, self._options = env, options
        self.game = cast(Any, env.unwrapped)
        self._start: Level | None = None
        self._reset, self._step = self.game.reset, self.game.step
        self.game.reset, self.game.step = self._tapped_reset, self._tapped_step
        self.episode: Episode | None = None
        self.thought: Thought | None = None

    def _tapped_reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        start, self._start = self._start, None  # RandomSymmetry resets once more, to its own board
        result = self._reset(seed=seed, options={"level": start} if start else options)
        assert self.episode is not None
        self.episode.boards[:], self.episode.directions[:] = [self.game.board], []
        return result

    def _tapped_step(self, action: int) -> Any:
        result = self._step(action)
        assert self.episode is not None
        self.episode.boards.append(self.game.board)
        self.episode.directions.append(int(action))
        self.episode.thoughts.append(self.thought)
        return result

    def begin(self, number: int, level: Level) -> None:
        board = fit_board(level.board, self.game.shape, level.title)
        self.episode = Episode(number, level)
        self._start = Level.from_board(board, level.title)
        self.observation = self.env.reset(seed=self._options.seed + number)[0]
        has_limit = (
            getattr(self.env.spec, "max_episode_steps", None) and not self._options.max_moves
        )
        self.limit = 2**62 if has_limit else self._options.move_limit(int(np.count_nonzero(board)))
        self.is_new, self.is_over = True, is_solution(level, "")

    def masks(self) -> Array | None:
        has_masks = self.env.has_wrapper_attr("action_masks")
        return np.asarray(self.env.get_wrapper_attr("action_masks")()) if has_masks else None

    def act(self, action: Any) -> None:
        assert self.episode is not None
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        self.episode.decisions += 1
        spent = max(self.episode.decisions, len(self.episode.directions))
        self.is_new, self.is_over = False, terminated or truncated or spent >= self.limit

    def close(self) -> None:
        del self.game.reset, self.game.step
        self.env.close()


def _stacked(observations: list[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {key: _stacked([each[key] for each in observations]) for key in observations[0]}
    return np.stack(observations)


def _chooser(agent: Any, deterministic: bool) -> Callable[[list[_Seat]], list[Any]]:
    """A function from all seats, busy or not, to an action for each."""
    if not hasattr(agent, "predict"):
        return lambda seats: [agent(seat.observation) for seat in seats]
    accepted, state = inspect.signature(agent.predict).parameters, None
    takes_all = any(each.kind is each.VAR_KEYWORD for each in accepted.values())

    def choose(seats: list[_Seat]) -> list[Any]:
        nonlocal state
        starts = np.array([seat.is_new for seat in seats])
        offered = {"state": state, "episode_start": starts, "deterministic": deterministic}
        keywords = {name: value for name, value in offered.items() if takes_all or name in accepted}
        if "action_masks" in accepted and seats[0].masks() is not None:
            keywords["action_masks"] = _stacked([seat.masks() for seat in seats])
        answer = agent.predict(_stacked([seat.observation for seat in seats]), **keywords)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise SokobanError(f"{name_of(agent)}.predict must return (actions, state), as in SB3")
        actions, state = answer
        if isinstance(state, tuple) and isinstance(state[0], EpisodeState):
            for seat, own in zip(seats, state, strict=True):
                seat.thought = own.thought
        return list(np.reshape(actions, (len(seats), *(seats[0].env.action_space.shape or ()))))

    return choose


def _check_spaces(agent: Any, env: gym.Env[Any, Any]) -> None:
    for name in ("observation_space", "action_space"):
        own, given = getattr(agent, name, None), getattr(env, name)
        sizes = (
            [*sorted(getattr(each, "shape", None) or ()), getattr(each, "n", 0)]
            for each in (own, given)
        )
        if own is not None and next(sizes) != next(sizes):  # sorted: SB3 turns pictures itself
            raise SokobanError(f"the agent's {name} is {own}, and the env's is {given}")


def play_in_env(
    agent: Any, levels: Sequence[Level], make_env: MakeEnv, options: SolverOptions
) -> Iterator[tuple[Episode, Result]]:
    """One episode for each level, in the order in which they end.

    An agent with spaces plays many envs at once. Any other may keep a state of its own, so it
    plays one level after another.
    """
    takes_batches = hasattr(agent, "as_policy") or hasattr(agent, "observation_space")
    with ExitStack() as stack:
        seats: list[_Seat] = []
        for _ in range(min(len(levels), _BATCH if takes_batches else 1)):
            env = new_env(make_env)
            if seats and env.unwrapped is seats[0].game:
                break
            seats.append(stack.enter_context(closing(_Seat(env, options))))
        if hasattr(agent, "as_policy"):
            agent = agent.as_policy(seats[0].env, options.seed)
        _check_spaces(agent, seats[0].env)
        for level in levels:
            fit_board(level.board, seats[0].game.shape, level.title)  # fail before any work
        choose, waiting = _chooser(agent, not options.stochastic), enumerate(levels)
        for seat in seats:
            seat.begin(*next(waiting))
        while True:
            for seat in seats:
                while seat.episode and seat.is_over:
                    yield seat.episode, seat.episode.result(seat.limit)
                    seat.episode = None
                    if following := next(waiting, None):
                        seat.begin(*following)
            busy = [seat.episode for seat in seats if seat.episode]
            if not busy:
                return
            started = clock()
            for seat, action in zip(seats, choose(seats), strict=True):
                if seat.episode:
                    seat.act(action)
            share = (clock() - started) / len(busy)
            for episode in busy:
                episode.seconds += share
