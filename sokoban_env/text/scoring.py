"""The reward for one reply that is to solve a whole level."""

from functools import lru_cache
from typing import Any, NamedTuple

from sokoban_env.errors import check_integer
from sokoban_env.exact import ExactTable
from sokoban_env.level import Level
from sokoban_env.lurd import LETTERS, Playthrough
from sokoban_env.symbols import SymbolsLike
from sokoban_env.text.boards import read_level
from sokoban_env.text.replies import MAX_LENGTH, read_reply

_MOST_PARTIAL_CREDIT = 0.5  # so that solving always stands out


class ReplyScore(NamedTuple):
    """The result of :func:`score_reply`, as a named tuple.

    Attributes:
        solved: whether the level was solved.
        valid: whether the reply had a clear answer.
        moves: the moves that were played and not blocked, as the letters u, r, d and l.
        reward: 1.0 if the level was solved. Otherwise it is 0.0, or with `partial=True` the partial
            credit, which is below 0.5.
        reason: why the reply is invalid, or "" if it is valid.
    """

    solved: bool
    valid: bool
    moves: str
    reward: float
    reason: str


@lru_cache(maxsize=16)  # the replies to one prompt come together
def _table(level: Level) -> ExactTable:
    return ExactTable(level, pushes=False)


def _progress(level: Level, game: Playthrough) -> float:
    """The fraction of the level's fewest moves that no longer have to be made."""
    table = _table(level)
    start, end = table.distance(level), table.distance(game.board)
    return max(0.0, 1 - end / start) if start and end is not None else 0.0


def score_reply(
    level: Level | str,
    reply: Any,
    *,
    partial: bool = False,
    strict: bool = False,
    max_moves: int | None = None,
    symbols: SymbolsLike | None = None,
) -> ReplyScore:
    """Play the moves in a language model's reply on a level, and score the result.

    The moves are played as :class:`~sokoban_env.wrappers.TextActions` plays them. A blocked move
    does nothing, and play stops as soon as the level is solved. No reply raises an error; one
    without a clear answer is marked as invalid.

    Args:
        level: a :class:`~sokoban_env.Level`, or its board as text. The text may have any
            `text_layout`, and the "xsb", "llm" or "numeric" symbols.
        reply: text or chat messages, as :func:`read_reply` takes them.
        partial: give partial credit if the level is not solved. The reward is then
            `0.5 * (1 - after / before)`, where `before` and `after` are the fewest moves to the
            goal before and after the reply. A reply that gets no closer, or ends in a deadlock,
            gets 0.
        strict: accept only the format that :func:`level_prompt` asks for.
        max_moves: play only the first this many moves. The default is all. Set it when you train on
            small levels, many of which a long random walk solves.
        symbols: the board's characters if they are your own, in the forms that
            :func:`~sokoban_env.load_levels` takes.

    Returns:
        A :class:`ReplyScore`.

    Raises:
        SokobanError: if `level` is not a valid board, or if `partial` is set and the level is too
            large for an :class:`~sokoban_env.ExactTable`.
    """
    level = read_level(level, symbols)
    if max_moves is not None:
        check_integer("max_moves", max_moves, 1)
    moves, reason = read_reply(reply, strict, MAX_LENGTH)
    game = Playthrough(level.board)
    for letter in moves[:max_moves]:
        game.move(LETTERS.index(letter))
        if game.solved:
            break
    credit = _MOST_PARTIAL_CREDIT * _progress(level, game) if partial else 0.0
    reward = 1.0 if game.solved else credit
    return ReplyScore(game.solved, not reason, game.lurd.lower(), reward, reason)
