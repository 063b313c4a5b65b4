"""`evaluate`: one score for every kind of agent."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from agents.evaluation.adapting import as_agent, as_model, guide_of, seeded_torch
from agents.evaluation.scores import Evaluation, gather
from agents.evaluation.terms import Terms, check_standard, terms_of_play, terms_of_search
from agents.evaluation.text import evaluate_text
from agents.parallel.executors import open_executor
from agents.playing.agent import Agent
from agents.playing.episodes import Episode
from agents.playing.options import PlayOptions
from agents.playing.rollout import play_batch, rollout
from agents.search.results import SolverOptions
from agents.search.running import level_batches
from agents.search.solving import solve_all
from agents.search.tuning import tuning_of
from agents.task.interface import MakeEnv
from sokoban_env.errors import SokobanError
from sokoban_env.formats.given import Levels, as_collection
from sokoban_env.level import Level
from sokoban_env.lurd import is_solution
from sokoban_env.registration import MAX_EPISODE_STEPS


def _play_bare(
    agent: Agent, levels: list[Level], options: PlayOptions, workers: dict[str, Any]
) -> Iterator[Episode]:
    with open_executor(**workers) as executor:
        for episodes in executor.map(partial(play_batch, agent, options), level_batches(levels)):
            yield from episodes


def _evaluate_play(
    player: Any,
    levels: list[Level],
    env: MakeEnv | None,
    standard: bool,
    progress: bool,
    workers: dict[str, Any],
    options: SolverOptions,
) -> Evaluation:
    tuning_of("policy", None, options)
    model = as_model(player)
    # Any other agent stays in this process, where its hooks and its state are.
    if (env or not model) and (workers.get("jobs", 1) != 1 or workers.get("ray")):
        raise SokobanError(
            f"jobs and ray cannot be used with {'env' if model else 'an agent that is no Model'}"
        )
    with as_agent(model or player, levels, env) as agent, seeded_torch(options):
        if options.stochastic and not agent.can_sample:
            raise SokobanError("stochastic cannot be used with an agent that samples or not itself")
        arena = env or agent.default_env(levels)
        if standard:
            check_standard(terms_of_play(agent, arena, options), env, options.max_moves)
            options = replace(options, max_moves=MAX_EPISODE_STEPS)
        terms = terms_of_play(agent, arena, options)
        played: Iterator[tuple[int, Episode]]
        if arena is None:
            played = enumerate(_play_bare(agent, levels, options, workers))
        else:
            played = rollout(agent, levels, options, arena)
        episodes = gather(played, len(levels), "policy", progress)
    if standard and env and any(e.solved != is_solution(e.level, e.moves) for e in episodes):
        raise SokobanError("a wrapper sets is_success, so this is not the standard task")
    return Evaluation.of_episodes(episodes, terms)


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
    """Give an agent one attempt at each level, and return its score.

    Args:
        model: the agent, which is one of these:

            - a `Model`, or a path or name that `load_model` takes;
            - a torch module, called as `module(observations) -> (logits, value)` or as
              `module(observations, state) -> (logits, value, state)`;
            - anything with SB3's `predict`, including recurrent and maskable agents;
            - a function from an observation to an action;
            - None, for an `algorithm` that needs no model.

        levels: a file, folder or zip, the name of a collection, XSB text, a `Level`, a board array
            or any iterable of these. A `LevelGenerator` stands for its first 1,000 levels with seed
            0, from the "test" split unless it names another. Invalid levels are left out.
        algorithm: "policy" plays the agent's best action at each step, with no search. Any other
            name runs that algorithm of `solve`, which a `Model` can guide.
        progress: whether to show a progress bar.
        env: a function that returns a new environment to play in, with any wrappers. Levels are
            padded to its size, its step limit applies, and its `info["is_success"]` says whether a
            level was solved. Without it, an agent that is not a `Model` plays in an environment
            that matches its spaces. A search accepts `env` only to make the observations of a model
            that was trained with `network=`.
        standard: whether to score on the standard task, on which published agents are compared:
            four moves, 120 steps, one greedy attempt, and no masks, search or planes computed from
            the rules. An agent that breaks one of these rules is refused.
        text: whether the agent is a language model: a plain or async function from a prompt, which
            holds the rules and the board, to a reply. `env`, if given, must then have
            `observation="text"` and the `TextActions` wrapper.
        **options: the keywords below. A search also takes all the options of `solve`.

    Keyword Args:
        max_moves: the move limit of an episode. Without this or `env`, every agent has 240 moves,
            or more on large levels, as `solve` describes. A search has no limit.
        time_limit: the limit in seconds for each level. By default only a search has one, of 60.
        stochastic: whether to sample actions from the policy instead of taking the best one.
        seed: the seed for sampled actions and for resetting environments. The default is 0.
        jobs: the number of worker processes, or 0 for one per CPU core. The default is 1. Only
            searches, and a `Model` without `env`, can use workers.
        ray: the address of a Ray cluster to use in place of local workers.
        turns: with `text`, the largest number of replies for one level. With 1, the prompt asks for
            the whole solution. The default is the move limit.
        history: with `text`, whether the prompt is the whole conversation so far, as chat messages.
            The default is False.
        batch_size: with `text`, the function takes a list of up to this many prompts and returns a
            list of replies. By default it takes one prompt.
        concurrency: with `text`, how many calls of an async function may be in progress at once.
            The default is 8.
        symbols: with `text` and no `env`, the symbols of the board, as the environment takes them.
        text_layout: with `text` and no `env`, the layout of the board, likewise.
        strict: with `text` and no `env`, the `strict` argument of `TextActions`.

    Returns:
        An `Evaluation`, with the solve rate, the conditions of play and each level's episode. With
        `text`, levels whose call failed are left out, and `errors` maps the index of each to the
        exception.

    Raises:
        LevelError: if a level is too large for the agent.
        SokobanError: if the agent, the environment and the algorithm do not go together, if they
            break a rule of `standard`, or if the agent's weights are not finite.
    """
    collection = as_collection(levels)
    collection.check_any_valid()
    valid = list(collection.valid())
    if text:
        if algorithm != "policy":
            raise SokobanError(f"text=True cannot be used with the algorithm {algorithm}")
        if standard:
            asked = Terms(algorithm, stochastic=options.get("stochastic", False))
            check_standard(asked, env, options.get("max_moves"))
            options["max_moves"] = MAX_EPISODE_STEPS
        return evaluate_text(model, valid, env, progress, **options)
    workers: Any = {name: options.pop(name) for name in ("jobs", "ray") if name in options}
    if model is not None and algorithm == "policy":
        # No clock decides a policy's score, unless that is asked for.
        settings = SolverOptions(**{"time_limit": None} | options)
        return _evaluate_play(model, valid, env, standard, progress, workers, settings)
    guide, settings = guide_of(model, algorithm, env), SolverOptions(**options)
    if standard:
        check_standard(Terms(algorithm if guide else "search"), env, settings.max_moves)
    found = solve_all(valid, algorithm, guide, **workers, **options)
    results = gather(enumerate(found), len(valid), algorithm, progress)
    return Evaluation(valid, results, terms_of_search(algorithm, guide, settings))
