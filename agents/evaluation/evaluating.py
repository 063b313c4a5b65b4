"""`evaluate`: one score for every kind of agent."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from agents.evaluation.adapting import as_agent, as_model, guide_of
from agents.evaluation.episodes import Episode
from agents.evaluation.rollout import play_batch, rollout
from agents.evaluation.scores import Evaluation, gather
from agents.evaluation.terms import Terms, check_standard, terms_of
from agents.evaluation.text import evaluate_text
from agents.parallel.executors import open_executor
from agents.search.results import SolverOptions
from agents.search.solving import level_batches, solve_all
from agents.task.interface import MakeEnv
from sokoban_env.level import Level
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.sources.arguments import Levels, as_collection


def _play_bare(
    agent: Any, levels: list[Level], options: SolverOptions, workers: dict[str, Any]
) -> Iterator[Episode]:
    with open_executor(**workers) as executor:
        for episodes in executor.map(partial(play_batch, agent, options), level_batches(levels)):
            yield from episodes


def evaluate(
    model: Any,
    levels: Levels,
    algorithm: str = "policy",
    progress: bool = False,
    *,
    env: MakeEnv | None = None,
    standard: bool = False,
    text: bool = False,
    **options: Any,
) -> Evaluation:
    """Give an agent one attempt at each valid level.

    Args:
        model: the agent. It can be a `Model`, or a path or name for `load_model`; a torch module,
            `module(observations) -> (logits, value)` or with a state; anything with SB3's
            `predict`, recurrent and maskable agents too; a function from an observation to an
            action; or None, for an algorithm that needs no model.
        levels: a file, folder, zip, collection name or list of levels.
        algorithm: "policy" plays greedily. A `Model` can also guide a search; see `solve`.
        env: a function that returns a new, wrapped env to play in. Levels are padded to its size,
            and its step limit holds. Without it a `Model` has 240 moves, and any other agent has
            120, in an env that matches its spaces. A search uses it only for the observations of a
            model that was trained with `network=`.
        standard: score on the standard task: four moves, 120 steps, one greedy attempt, and no
            masks, search or planes computed from the rules. An agent that breaks these is refused.
        text: the agent is a function from a prompt, the rules and the board, to a reply. `env`, if
            given, has `observation="text"` and `TextActions`. It may be async. The options are then
            also `turns`, `history`, `batch_size` and `concurrency`; see docs/text-agents.md.
        options: those of `solve_all`. Play in an env is in this process, and heeds `max_moves`,
            `seed` and `stochastic`.

    Returns:
        An `Evaluation`, with the solve rate, its terms, and each level's episode.

    Raises:
        LevelError: if a level is too large for the agent.
        SokobanError: if agent, env and algorithm do not go together.
    """
    collection = as_collection(levels)
    collection.check_any_valid()
    valid = list(collection.valid())
    if text:
        if standard:
            asked = Terms(algorithm, stochastic=options.get("stochastic", False))
            check_standard(asked, env, options.get("max_moves"))
            options["max_moves"] = MAX_EPISODE_STEPS
        return evaluate_text(model, valid, env, progress, **options)
    workers: Any = {name: options.pop(name) for name in ("jobs", "ray") if name in options}
    settings = SolverOptions(**options)
    if model is None or algorithm != "policy":
        guide = guide_of(model, algorithm, env)
        found = solve_all(valid, algorithm, guide, **workers, **options)
        if standard:
            check_standard(Terms(algorithm if guide else "search"), env, settings.max_moves)
        results = gather(enumerate(found), len(valid), algorithm, progress)
        return Evaluation(valid, results, terms_of(guide, algorithm, env, settings))
    loaded = as_model(model)
    with as_agent(loaded or model, valid, env) as agent:
        if standard:
            check_standard(terms_of(agent, algorithm, env, settings), env, settings.max_moves)
        if standard or not (loaded or env or settings.max_moves):
            settings = replace(settings, max_moves=MAX_EPISODE_STEPS)
        played: Iterator[tuple[int, Episode]]
        if agent.plays_bare:  # a bare module stays in this process, where its hooks are
            played = enumerate(_play_bare(agent, valid, settings, workers if loaded else {}))
        else:
            played = rollout(agent, valid, settings, env)
        episodes = gather(played, len(valid), algorithm, progress)
        return Evaluation.of_episodes(episodes, terms_of(agent, algorithm, env, settings))
