"""The Gymnasium environment."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from sokoban_env.controls import LevelControls
from sokoban_env.curricula.feed import CurriculumLike
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.generation.generator import Lengths, LevelGenerator, Size, Span
from sokoban_env.kernels.jit import Array
from sokoban_env.level import Level, board_text
from sokoban_env.observations import Observer
from sokoban_env.rendering.frames import draw_frame
from sokoban_env.rendering.window import Window
from sokoban_env.rewards import RewardLike, Scorer
from sokoban_env.rules import SOLVED, goals_gained, move, survey
from sokoban_env.shared_text import shareable
from sokoban_env.sources.arguments import Levels, make_supply, reject_arguments
from sokoban_env.specs import PlainSpec
from sokoban_env.symbols import SymbolsLike

_ONLY_SLOT = np.zeros(1, np.int64)
_ARROW_KEYS = 0x40000052, 0x4000004F, 0x40000051, 0x40000050  # pygame's, without importing it


class State(NamedTuple):
    """A hashable snapshot of the board."""

    cells: bytes
    player: int
    empty_goals: int


def check_action(action: Any, count: int) -> int:
    """Return the action as an int, or raise unless it is one of `count`."""
    try:
        number = operator.index(action)
    except TypeError:
        number = -1
    if not 0 <= number < count:
        raise SokobanError(
            f"an action must be a whole number from 0 to {count - 1}, not {action!r}"
        )
    return number


def check_state(state: Any, shape: tuple[int, int]) -> Array:
    """Return a new board from a `State`, or raise unless it is one of this shape."""
    if not isinstance(state, State) or len(state.cells) != shape[0] * shape[1]:
        raise SokobanError("set_state needs the result of get_state on an env of this size")
    return np.frombuffer(state.cells, np.uint8).reshape(shape).copy()


def level_text(start: Level | Array | None, board: Array) -> str:
    """A board as XSB text, with the decoration of the level that it started from."""
    if isinstance(start, Level) and start.matches(board):
        return board_text(start.drawing(board))
    return board_text(board)


class Drawing(gym.Env[Any, Any]):
    """What an env and its variants share: the render modes and the window."""

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 8}  # noqa: RUF012
    spec: Any = PlainSpec()

    def __init__(self, render_mode: str | None) -> None:
        check_choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        self.render_mode = render_mode
        self._window: Window | None = None

    def _text(self) -> str:
        raise NotImplementedError

    def _frame(self) -> Array:
        raise NotImplementedError

    def render(self) -> Any:
        if self.render_mode == "human":
            self._window = self._window or Window()
            self._window.show(self._frame())
            self._window.wait(1 / self.metadata["render_fps"])
        elif self.render_mode:
            return self._text() if self.render_mode == "ansi" else self._frame()
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}


class SokobanEnv(Drawing, LevelControls):
    """Push boxes until every goal holds one.

    Actions: `Discrete(4)`: 0 up, 1 right, 2 down, 3 left. Walking into a box pushes it.

    Observations, uint8 or text:
        "propositions": (height, width, 4) isFree, isBox, isGoal, isPlayer; a wall is all zeros.
        "planes": (4, height, width) wall, box, player, goal.
        "rgb": (height * tile_size, width * tile_size, 3).
        "text": a string, for language models.

    Rewards: by default -0.1 a step, +1 for a box onto a goal, -1 for one off, +10 for solving.

    End: terminated when every goal holds a box, which `info["is_success"]` repeats. `gym.make`
    truncates after `max_episode_steps`, 120 by default.

    Info: "is_success"; "level_id", a number that identifies the episode's level; and with a
    curriculum that has figures, those under "curriculum".

    Reset options: `{"level": text or Level}`, or `{"index": i}` to choose among `levels`.

    Args:
        size: (height, width) with the outer wall, each a number or a (low, high) range. With
            `levels`, the size to pad to; the default fits the largest.
        boxes: a number or a (low, high) range.
        style: "default", or "puzzle" for tight rooms like those that people make.
        stage: a curriculum stage from 1 to 100. The default is the hardest.
        generator: a `LevelGenerator`, for its other settings.
        solution_moves, solution_pushes: a (low, high) range for a level's fewest moves or pushes.
        starts_per_room: with such a range, take this many levels from each room, which is cheaper.
        split: "train", "valid" or "test", which never share a level.
        levels: a file, folder, zip, collection name or sequence of levels to draw from at random.
        exclude: levels never to start from, under any symmetry or placement.
        level_weights: one number for each of `levels`, which is drawn in proportion to it.
        curriculum: "adaptive", an `AdaptiveCurriculum`, or a `Teacher` of your own. It chooses each
            episode's level, and hears how the episode went at the next reset.
        observation: see above.
        tile_size: pixels a cell in "rgb" observations.
        text_layout: of "text" observations: "grid", "spaced", "coordinates" or "both".
        symbols: of "text" observations: "xsb", "llm", "numeric", or your own.
        reward: a preset's name, a `Reward`, or a function of a `Transition`.
        render_mode: "human", "rgb_array" or "ansi".
    """

    def __init__(
        self,
        *,
        size: Size | None = None,
        boxes: Span | None = None,
        style: str | None = None,
        stage: int | None = None,
        generator: LevelGenerator | None = None,
        solution_moves: Lengths | None = None,
        solution_pushes: Lengths | None = None,
        starts_per_room: int | None = None,
        split: str | None = None,
        levels: Levels | None = None,
        exclude: Levels | None = None,
        level_weights: Sequence[float] | Array | None = None,
        curriculum: CurriculumLike | None = None,
        observation: str = "propositions",
        tile_size: int = 8,
        text_layout: str = "grid",
        symbols: SymbolsLike = "xsb",
        reward: RewardLike = "boxoban",
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        reject_arguments(unknown)
        super().__init__(render_mode)
        self.observer = Observer(observation, tile_size, text_layout, symbols)
        self.scorer = Scorer(reward)
        self.supply = make_supply(
            1,
            levels=levels,
            exclude=exclude,
            level_weights=level_weights,
            curriculum=curriculum,
            generator=generator,
            stage=stage,
            size=size,
            boxes=boxes,
            style=style,
            solution_moves=solution_moves,
            solution_pushes=solution_pushes,
            starts_per_room=starts_per_room,
            split=split,
        )
        self.shape = self.supply.shape
        self.observation_space = shareable(self.observer.space(self.shape))
        self.action_space = gym.spaces.Discrete(4)
        self._board = np.zeros(self.shape, np.uint8)
        self._start: Level | Array | None = None
        self._player = self._empty_goals = 0
        self._standing_still = self._is_paid = False  # the bonus comes once an episode
        self._steps, self._return, self._level_id = 0, 0.0, 0
        self._is_same_level = False
        self._seeded_from: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        supply, choice = self.supply, self.supply.choice(options or {})
        super().reset(seed=seed)
        if supply.curriculum:
            outcome = [self._is_paid], [self._steps], [self._return]
            supply.finish(_ONLY_SLOT, *map(np.array, outcome))
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            supply.seed(0, self.np_random)
        if choice:
            board = choice.board if self._is_same_level else supply.assign(0, choice)
        else:
            board = supply.take(_ONLY_SLOT, np.array([self._empty_goals]))[0]
        self._level_id = int(supply.ids[0])
        start = self.start_from(board)
        self._start = choice.level if choice else supply.chosen.get(0, board)
        if self.render_mode == "human":
            self.render()
        return start

    def start_from(self, board: Array) -> tuple[Array, dict[str, Any]]:
        """The heart of `reset`, for a valid board of the env's shape."""
        self._start, self._board, self._is_paid = board, board.copy(), False
        self._player, self._empty_goals = survey(self._board.reshape(-1))
        self._steps, self._return = 0, 0.0
        return self.observer(self._board), self._info(False)

    @contextmanager
    def same_level(self) -> Iterator[None]:
        """For wrappers: a level given to `reset` within this is the current one in another form.

        It keeps that level's id and index, and its outcome counts for that level.
        """
        before, self._is_same_level = self._is_same_level, True
        try:
            yield
        finally:
            self._is_same_level = before

    def step(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        direction = check_action(action, 4)
        if self._start is None:
            raise gym.error.ResetNeeded("call reset before step")
        board, scorer, events = self._board, self.scorer, 0
        before = board.copy() if scorer.needs_boards else board
        if self._standing_still:
            self._standing_still = False
        else:
            self._player, events = move(board.ravel(), self.shape[1], self._player, direction)
            self._empty_goals -= goals_gained(events)
        solved = self._empty_goals == 0
        if solved and not self._is_paid:
            events, self._is_paid = events | SOLVED, True
        if scorer.needs_boards:
            step = before[None], np.array([direction]), board[None], np.array([events])
            reward = scorer.score(*step).item()
        else:
            reward = scorer.table.item(events)
        self._steps += 1
        self._return += reward
        if self.render_mode == "human":
            self.render()
        return self.observer(board), reward, solved, False, self._info(solved)

    def _info(self, solved: bool) -> dict[str, Any]:
        info: dict[str, Any] = {"is_success": solved, "level_id": self._level_id}
        if self.supply.curriculum and (figures := self.supply.curriculum.figures()):
            info["curriculum"] = figures
        return info

    @property
    def board(self) -> Array:
        """A copy of the (height, width) cell flags; see `sokoban_env.rules`."""
        return self._board.copy()

    @property
    def level(self) -> Level:
        """The level that this episode started from."""
        if self._start is None:
            raise gym.error.ResetNeeded("call reset first")
        return self._start if isinstance(self._start, Level) else Level.from_board(self._start)

    @property
    def level_index(self) -> int:
        """Where that level stands in `levels`; -1 if it is not from there."""
        return int(self.supply.indices[0])

    @property
    def level_id(self) -> int:
        """The number that identifies that level, as in `info`; see `sokoban_env.level_id`."""
        return self._level_id

    def set_next_level(self, level: Level | str | int | None) -> None:
        """Play a `Level`, XSB text or an index into `levels` next, once. None takes that back.

        Unlike a reset option, this also reaches the automatic resets of a vector env.
        """
        self.supply.set_next_levels({0: level})

    def get_state(self) -> State:
        """Snapshot the board, for search. Wrappers' state, such as the step count, is not in it."""
        return State(self._board.tobytes(), self._player, self._empty_goals)

    def set_state(self, state: State) -> Array:
        """Go back to a snapshot from an env of this size, and return its observation."""
        self._board = check_state(state, self.shape)
        self._player, self._empty_goals = state.player, state.empty_goals
        self._is_paid = state.empty_goals == 0
        if self._start is None:
            self._start = self.board
        return self.observer(self._board)

    def stand_still(self) -> None:
        """Make the next step leave the board alone: for wrappers whose actions can do nothing."""
        self._standing_still = True

    def get_keys_to_action(self) -> dict[tuple[int, ...], int]:
        """The arrows and WASD, for `gymnasium.utils.play.play(env, wait_on_player=True)`."""
        keys = (*_ARROW_KEYS, *b"wdsa")
        return {(key,): number % 4 for number, key in enumerate(keys)}

    def _text(self) -> str:
        return level_text(self._start, self._board)

    def _frame(self) -> Array:
        return draw_frame(self._board)
