"""Scoring a function from a prompt to a reply."""

from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import count
from typing import Any

from agents.evaluation.scores import Evaluation
from agents.evaluation.terms import Terms
from agents.playing.episodes import Episode
from agents.progress import progress_bar
from agents.search.results import SolverOptions
from agents.task.interface import MakeEnv, new_env
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.limits import USUAL_MOVE_LIMIT
from sokoban_env.lurd import LETTERS, Playthrough
from sokoban_env.plurals import counted
from sokoban_env.text.episodes import step_limit
from sokoban_env.text.evaluation import TextEpisode, play_levels


@dataclass(frozen=True)
class TextEvaluation(Evaluation):
    """A score on the levels that were played to their end.

    `errors` holds what a failed call raised, by the index that its level had among all the levels.
    """

    errors: dict[int, Exception] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        failed = f"; {len(self.errors)} more left out, because calls failed" if self.errors else ""
        return super().__str__() + failed

    def records(self) -> list[dict[str, Any]]:
        """As for any score, and with a record of "level" and "error" for each failed call."""
        played = iter(super().records())
        return [
            {"level": at + 1, "error": repr(self.errors[at])}
            if at in self.errors
            else next(played) | {"level": at + 1}
            for at in range(len(self.levels) + len(self.errors))
        ]


def _as_episode(played: TextEpisode) -> Episode:
    game = Playthrough(played.level.board)
    for letter in played.moves:
        game.move(LETTERS.index(letter))
    replies = [message["content"] for message in played.transcript[1::2]]
    outcome = game.lurd, played.solved, len(replies), played.seconds
    return Episode(played.level, replies, played.rewards, *outcome, played.transcript)


def _without_solver_options(options: dict[str, Any]) -> dict[str, Any]:
    """Raise if one of them asks for something."""
    unused = asdict(SolverOptions()) | {"jobs": 1, "ray": None}
    del unused["seed"], unused["max_moves"]
    if asked := [name for name in options.keys() & unused if options[name] != unused[name]]:
        raise SokobanError(f"text=True cannot be used with {' or '.join(sorted(asked))}")
    return {name: value for name, value in options.items() if name not in unused}


def _terms(env: MakeEnv | None, max_moves: int | None, turns: int | None) -> Terms:
    if env:
        with closing(new_env(env)) as example:
            limits = max_moves, step_limit(example)
        max_moves = min(filter(None, limits), default=None)
    limit = max_moves or USUAL_MOVE_LIMIT
    return Terms(
        actions="text", max_moves=limit, max_moves_grows=not max_moves, turns=turns or limit
    )


def evaluate_text(
    reply_to: Any, levels: list[Level], env: MakeEnv | None, progress: bool, **options: Any
) -> Evaluation:
    """`evaluate(..., text=True)`, with the options of `play_levels`."""
    options = _without_solver_options(options)
    make_env = None if env is None else partial(new_env, env)
    with progress_bar("text", progress) as show:
        ended = count(1)

        def on_episode(_: TextEpisode) -> None:
            show((done := next(ended)) / len(levels), f"{done} of {counted(len(levels), 'level')}")

        played = play_levels(reply_to, levels, env=make_env, on_episode=on_episode, **options)
    episodes = [_as_episode(each) for each in played if each.error is None]
    errors = {at: each.error for at, each in enumerate(played) if each.error is not None}
    terms = _terms(env, options.get("max_moves"), options.get("turns"))
    results = [each.result() for each in episodes]
    return TextEvaluation([each.level for each in episodes], results, terms, episodes, errors)
