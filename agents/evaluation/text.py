"""Scoring a function from a prompt to a reply."""

from contextlib import closing
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import count
from typing import Any

from agents.evaluation.episodes import Episode
from agents.evaluation.scores import Evaluation
from agents.evaluation.terms import Terms
from agents.progress import progress_bar
from agents.search.results import SolverOptions
from agents.task.interface import MakeEnv, new_env
from sokoban_env.level import Level
from sokoban_env.lurd import LETTERS, Playthrough
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.text.evaluation import TextEpisode, play_levels


@dataclass(frozen=True)
class TextEvaluation(Evaluation):
    """`errors` holds what a failed call raised, for the index of each level that it cut short."""

    errors: dict[int, Exception] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        cut_short = f"; {len(self.errors)} cut short by failed calls" if self.errors else ""
        return super().__str__() + cut_short


def _as_episode(played: TextEpisode, max_moves: int) -> Episode:
    game = Playthrough(played.level.board)
    for letter in played.moves[:max_moves]:
        game.move(LETTERS.index(letter))
    replies = [message["content"] for message in played.transcript[1::2]]
    outcome = game.lurd, game.solved, len(replies), played.seconds
    return Episode(played.level, replies, played.rewards, *outcome, played.transcript)


def evaluate_text(
    reply_to: Any, levels: list[Level], env: MakeEnv | None, progress: bool, **options: Any
) -> Evaluation:
    """`evaluate(..., text=True)`. It takes the options of `play_levels` besides a solver's."""
    options = {name: value for name, value in options.items() if name not in ("jobs", "ray")}
    of_solvers = options.keys() & {each.name for each in fields(SolverOptions)}
    settings = SolverOptions(**{name: options.pop(name) for name in of_solvers})
    limit = settings.max_moves or MAX_EPISODE_STEPS
    if env is None:
        options["max_moves"] = limit
    else:
        options["env"] = partial(new_env, env)
        with closing(new_env(env)) as example:
            limit = settings.max_moves or getattr(example.spec, "max_episode_steps", None) or limit
    options.setdefault("turns", limit)
    with progress_bar("text", progress) as show:
        ended = count(1)

        def on_episode(_: TextEpisode) -> None:
            show((done := next(ended)) / len(levels), f"{done} of {len(levels)} levels")

        played = play_levels(reply_to, levels, seed=settings.seed, on_episode=on_episode, **options)
    episodes = [_as_episode(each, limit) for each in played]
    results = [each.result() for each in episodes]
    terms = Terms(actions="text", max_moves=limit, turns=options["turns"])
    errors = {number: each.error for number, each in enumerate(played) if each.error}
    return TextEvaluation(levels, results, terms, episodes, errors)
