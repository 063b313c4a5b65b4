"""Replies of a language model as actions."""

import string
from typing import Any

import gymnasium as gym

from sokoban_env.errors import SokobanError, check_integer
from sokoban_env.lurd import LETTERS
from sokoban_env.rules import UP
from sokoban_env.text.replies import MAX_LENGTH, MAX_MOVES, read_reply, turn_info
from sokoban_env.wrappers.base import Env, SokobanWrapper, Step


class TextActions(SokobanWrapper):
    """An action is a reply with one or more moves, as `read_reply` reads them. It never raises.

    Each move is a step of the inner env, so rewards add up, and play stops when the episode ends.
    An invalid reply spends one step. `info` has "action_is_valid", "invalid_reason",
    "action_is_effective", and in "moves" the letters of those that had an effect.

    Args:
        max_moves: play only so many of a reply's moves.
        max_length: an answer must be within so many characters of its reply's end.
        strict: accept only the format that `rules_prompt` asks for.
    """

    def __init__(
        self,
        env: Env,
        max_moves: int = MAX_MOVES,
        max_length: int = MAX_LENGTH,
        strict: bool = False,
    ) -> None:
        super().__init__(env, max_moves=max_moves, max_length=max_length, strict=strict)
        self.strict = strict
        if env.action_space != gym.spaces.Discrete(4):
            raise SokobanError(f"TextActions needs the four moves, not {env.action_space}")
        self.max_moves = check_integer("max_moves", max_moves, 1)
        self.max_length = check_integer("max_length", max_length, 1)
        self.action_space = gym.spaces.Text(max_length, min_length=0, charset=string.printable)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | turn_info("", "")

    def step(self, action: str) -> Step:
        moves, reason = read_reply(action, self.strict, self.max_length)
        if not moves:
            self.game.stand_still()
        total, played = 0.0, ""
        for direction in [*map(LETTERS.index, moves[: self.max_moves])] or [UP]:
            before = self.game.get_state().player
            observation, reward, terminated, truncated, info = self.env.step(direction)
            total += float(reward)
            played += LETTERS[direction] * (self.game.get_state().player != before)
            if terminated or truncated:
                break
        return observation, total, terminated, truncated, info | turn_info(reason, played)
