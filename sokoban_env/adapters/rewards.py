"""`score_reply` with the signatures of TRL's and verl's reward functions. Neither is imported."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from sokoban_env.errors import SokobanError
from sokoban_env.symbols import SymbolsLike
from sokoban_env.text.scoring import score_reply


class TRLReward:
    """A reward function for `GRPOTrainer(reward_funcs=TRLReward())`.

    It also logs the fractions of completions that are solved and valid, where TRL offers that.

    Args:
        column: the data set's column that holds the boards.
        partial, strict, max_moves, symbols: as in `score_reply`.
    """

    def __init__(
        self,
        *,
        column: str = "board",
        partial: bool = False,
        strict: bool = False,
        max_moves: int | None = None,
        symbols: SymbolsLike | None = None,
    ) -> None:
        self.__name__, self.column = "sokoban", column  # TRL names its logs by `__name__`
        self._options: dict[str, Any] = {
            "partial": partial,
            "strict": strict,
            "max_moves": max_moves,
            "symbols": symbols,
        }

    def __call__(
        self,
        *,
        completions: Sequence[Any],
        log_metric: Callable[[str, float], None] | None = None,
        **columns: Any,
    ) -> list[float]:
        """One reward for each completion, which is text or a list of messages."""
        if self.column not in columns:
            raise SokobanError(
                f"the reward needs the data set's column {self.column!r}; name another with "
                "column=, and keep remove_unused_columns=False"
            )
        pairs = zip(columns[self.column], completions, strict=True)
        scores = [score_reply(board, reply, **self._options) for board, reply in pairs]
        if log_metric and scores:
            log_metric("sokoban/solved", fmean(score.solved for score in scores))
            log_metric("sokoban/valid", fmean(score.valid for score in scores))
        return [score.reward for score in scores]


def verl_reward(
    data_source: str,
    solution_str: str,
    ground_truth: str,
    extra_info: Any = None,
    *,
    partial: bool = False,
    strict: bool = False,
    max_moves: int | None = None,
    symbols: SymbolsLike | None = None,
    **_: Any,
) -> dict[str, float]:
    """A custom reward function for verl. `ground_truth` is the board, and `solution_str` the reply.

    verl trains on the result's "score", and logs its "acc" (solved) and "valid". The options are
    those of `score_reply`, and come from verl's `reward_kwargs`. Other keywords, which some of its
    reward managers pass, are ignored.
    """
    score = score_reply(
        ground_truth,
        solution_str,
        partial=partial,
        strict=strict,
        max_moves=max_moves,
        symbols=symbols,
    )
    return {"score": score.reward, "acc": float(score.solved), "valid": float(score.valid)}
