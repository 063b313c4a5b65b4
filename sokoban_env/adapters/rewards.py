"""`score_reply` with the signatures of TRL's and verl's reward functions. Neither is imported."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from sokoban_env.errors import SokobanError
from sokoban_env.symbols import SymbolsLike
from sokoban_env.text.scoring import score_reply


class TRLReward:
    """A reward function for the TRL library, used as `GRPOTrainer(reward_funcs=TRLReward())`.

    It scores each completion with :func:`~sokoban_env.text.score_reply`. If TRL passes it a
    `log_metric` function, it also logs the fractions of completions that are solved and valid, as
    "sokoban/solved" and "sokoban/valid".

    Args:
        column: the name of the data set's column that holds the boards as text.
        partial: give partial credit for getting closer to the goal, as in `score_reply`.
        strict: accept only the answer format that the prompt asks for.
        max_moves: play only the first this many moves of a completion. The default is all.
        symbols: the boards' characters, if they are your own.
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
        """Return a list with the reward of each completion.

        Args:
            completions: the model's replies, each a string or a list of chat messages.
            log_metric: an optional function that takes a metric's name and its value.
            **columns: the data set's columns, each with one entry for each completion. Only the
                column of boards is used.

        Raises:
            SokobanError: if the column of boards is missing.
        """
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
    """Score a reply, with the signature of a custom reward function of the verl library.

    The options `partial`, `strict`, `max_moves` and `symbols` are those of
    :func:`~sokoban_env.text.score_reply`; set them in verl's `reward_kwargs`. Other keyword
    arguments, which some of verl's reward managers pass, are ignored.

    Args:
        data_source: ignored.
        solution_str: the model's reply.
        ground_truth: the level's board as text.
        extra_info: ignored.

    Returns:
        A dict of three floats. "score" is the reward, which verl trains on. It also logs "acc",
        which is 1 if the level was solved, and "valid", which is 1 if the reply had a clear answer.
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
