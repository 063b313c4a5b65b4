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
    """What came of a reply."""

    solved: bool
    valid: bool  # whether it had a clear answer
    moves: str  # the letters of the moves that had an effect
    reward: float  # 1 if solved; else 0, or the partial credit
    reason: str  # why it is invalid, or empty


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
    """Play a reply as `TextActions` would: blocked moves do nothing, and play stops at the solve.

    No reply makes it raise.

    Args:
        level: a `Level`, or its board in any text layout, in the xsb, llm or numeric symbols.
        reply: text or chat messages; see `read_reply`.
        partial: reward an unsolved level with half of the fraction by which the reply has cut the
            fewest moves to the goal. No move, a step away and a deadlock all get 0.
        strict: accept only the format that the prompt asks for.
        max_moves: play only so many of the moves. The default is all.
        symbols: those of the board, if they are your own.

    Raises:
        SokobanError: if `level` is no valid board, or with `partial` is too large for an
            `ExactTable`.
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
