"""One level as a conversation with a language model."""

from typing import Any, TypeAlias

import gymnasium as gym
from gymnasium.wrappers import TimeLimit

from sokoban_env.env import SokobanEnv
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level, fit_board
from sokoban_env.limits import default_move_limit
from sokoban_env.lurd import LETTERS
from sokoban_env.replies.messages import message_text
from sokoban_env.symbols import SymbolsLike
from sokoban_env.symmetry import turned_back
from sokoban_env.text.prompts import rules_prompt, turn_feedback
from sokoban_env.wrappers.base import wrappers_of
from sokoban_env.wrappers.text import TextActions

TextEnv: TypeAlias = gym.Env[Any, Any]
_ONLY_TURN = "You get only this one reply, so it must solve the whole level."


def move_limit(level: Level, max_moves: int | None) -> int:
    """The most moves of an episode on a level."""
    return max_moves or default_move_limit(level.board)


def text_env(
    level: Level,
    max_moves: int | None = None,
    symbols: SymbolsLike = "xsb",
    text_layout: str = "grid",
    strict: bool = False,
) -> TextEnv:
    """An env of the level's size, in which one reply may spend all of the episode's moves."""
    if text_layout == "coordinates" and symbols != "xsb":
        raise SokobanError("symbols have no effect with text_layout='coordinates'")
    game = SokobanEnv(levels=[level], observation="text", symbols=symbols, text_layout=text_layout)
    limit = move_limit(level, max_moves)
    return TextActions(TimeLimit(game, limit), limit, strict=strict)


class _AddedLimit(TimeLimit[Any, Any]):
    """A limit that an evaluation put into a user's env."""


def step_limit(env: TextEnv) -> int | None:
    """The lowest of an env's time limits. Its spec would miss one that was added by hand."""
    limits = (each._max_episode_steps for each in wrappers_of(env) if isinstance(each, TimeLimit))
    return min(limits, default=None)


def limit_moves(env: TextEnv, level: Level, max_moves: int | None) -> None:
    """Give a user's env `max_moves` for its next episode, or the default if it has no limit."""
    actions = next((each for each in wrappers_of(env) if isinstance(each, TextActions)), None)
    if actions is None:
        raise SokobanError("a language model needs an env under TextActions")
    if isinstance(actions.env, _AddedLimit):
        actions.env = actions.env.env
    if max_moves or step_limit(env) is None:
        # Inside TextActions, a step is one move.
        actions.env = _AddedLimit(actions.env, move_limit(level, max_moves))


class TextEpisode:
    """One episode as a conversation with a language model. :func:`play_levels` returns these.

    To run one yourself, send `prompt` to the model and pass its reply to `play`, until `is_over` is
    True.

    Args:
        env: an env with text observations, wrapped in :class:`~sokoban_env.wrappers.TextActions`.
            The constructor resets it.
        level: the :class:`~sokoban_env.Level` to play.
        turns: the most replies that the model may give, or None for as many as the env allows.
        history: if True, only the first prompt has the rules, and each later one says what the last
            reply did and shows the board. If False, each prompt is the rules and the board.
        seed: the seed for the env's reset.

    Attributes:
        level: the level as it was given.
        transcript: the prompts and replies, as a list of dicts with a "role" and a "content". Until
            the episode is over, it ends with a prompt.
        rewards: a list of the env's reward for each reply.
        moves: the moves that were not blocked, as the letters u, r, d and l. They apply to `level`
            as it was given, even if a wrapper rotated or mirrored it.
        solved: whether the level was solved, by the env's `info["is_success"]`.
        is_over: whether the episode has ended.
        seconds: the time that `play_levels` spent waiting for the replies. The episodes of a batch
            share its time equally.
        error: the exception that ended the episode early, if a call to the model failed, or None.
            Such an episode has no result, so leave it out of a solve rate.
    """

    def __init__(
        self, env: TextEnv, level: Level, turns: int | None, history: bool, seed: int = 0
    ) -> None:
        game = env.unwrapped
        if not isinstance(env.action_space, gym.spaces.Text) or not isinstance(game, SokobanEnv):
            raise SokobanError("a language model needs an env under TextActions")
        self._env, self._turns, self._history = env, turns, history
        self._rules = rules_prompt(env) + f"\n{_ONLY_TURN}" * (turns == 1)
        fitted = Level.from_board(fit_board(level.board, game.shape, level.title), level.title)
        board = env.reset(seed=seed, options={"level": fitted})[0]
        back = "".join(LETTERS[each] for each in turned_back(level, game.level.board))
        self.level, self._turn_back = level, str.maketrans(LETTERS, back)
        self.solved = self.is_over = not game.get_state().empty_goals
        self.transcript = [{"role": "user", "content": f"{self._rules}\n\n{board}"}]
        self.rewards: list[float] = []
        self.moves, self.seconds = "", 0.0
        self.error: Exception | None = None

    @property
    def prompt(self) -> Any:
        """The next prompt for the model.

        With `history` it is the list of all messages so far, and otherwise the text of the last.
        """
        return [*map(dict, self.transcript)] if self._history else self.transcript[-1]["content"]

    def play(self, reply: Any) -> None:
        """Play the moves of a reply, and add the next prompt unless the episode is over."""
        text = message_text(reply) or ""
        board, reward, terminated, truncated, info = self._env.step(text)
        self.transcript.append({"role": "assistant", "content": text})
        self.rewards.append(float(reward))
        self.moves += info["moves"].translate(self._turn_back)
        self.solved = bool(info["is_success"])
        self.is_over = terminated or truncated or len(self.rewards) == self._turns
        if not self.is_over:
            feedback = turn_feedback(info["invalid_reason"], bool(info["moves"]))
            lead = feedback if self._history else self._rules
            self.transcript.append({"role": "user", "content": f"{lead}\n\n{board}"})
