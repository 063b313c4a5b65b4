"""Self-play tasks. Labels come from the search and the games' outcomes, and on request a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from agents.actions import states_along, successors
from agents.clock import clock
from agents.models import Model
from agents.networks.values import ByDistance
from agents.search.compiled.features.expert import find_plan
from agents.search.guided.puct.forest import ROOT, SOLVED, STATUS
from agents.search.guided.puct.searcher import SearchConfig, Searcher
from agents.training.samples import Samples, concatenate, select
from agents.training.streams import Use, stream
from sokoban_env.compiler.jit import Array
from sokoban_env.lurd import to_lurd
from sokoban_env.rules import BOX, GOAL

UNSOLVED = -1
NEVER = 10**6
_SOLVER_STATES = 5000


@dataclass(frozen=True)
class SelfPlayTask:
    boards: Callable[[], Array]
    first_level: int  # the number of the first board, which also seeds the task
    seed: int
    model: Model
    search: SearchConfig
    columns: int
    max_actions: int
    samples_per_level: int
    variation_length: int = 0
    hindsight: float = 0.0
    give_up_below: float = 0.0
    max_moves: int | None = None  # a win that takes more, walks included, counts as a loss
    solver_share: float = 0.0


class SelfPlayResult(NamedTuple):
    """Columns: boards; actions and policy, (n, columns); distances, UNSOLVED in lost games;
    search_values; and variation, the principal variation as actions."""

    samples: Samples
    lengths: list[int]  # of each game's solution, or NEVER
    seconds: float
    network_seconds: float
    starts: Array  # the first board of each game


def _widen(rows: Array, columns: int, filler: int) -> Array:
    return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])), constant_values=filler)


def _in_hindsight(
    game: Samples, taken: Array, task: SelfPlayTask, rng: np.random.Generator
) -> Samples:
    """A lost game's opening as a win, with the goals put where its boxes then stood."""
    end = int(rng.integers(len(taken)))
    goals = (game["boards"][end] & BOX != 0) * np.uint8(GOAL)
    boards = game["boards"][:end] & ~np.uint8(GOAL) | goals
    # Only the part after the boxes last stood there, if they did, leads to a first solution.
    placed = np.flatnonzero(((boards & BOX != 0) == (goals != 0)).all((1, 2)))
    rows = slice(placed[-1] + 1 if len(placed) else 0, end)
    if len(boards[rows]) == 0:
        return {}
    return _as_won(boards[rows], taken[rows], task)


def _as_won(boards: Array, taken: Array, task: SelfPlayTask) -> Samples:
    """The samples of a game that these actions win, as if a search had been sure of each."""
    config = task.model.config
    listed = successors(boards, config.pushes, prune=True).actions
    actions = _widen(listed, task.columns, -1).astype(np.int32)
    distances = np.arange(len(boards), 0, -1, dtype=np.int16)
    return {
        "boards": boards,
        "actions": actions,
        "policy": (actions == taken[:, None]).astype(np.float32),
        "search_values": cast(ByDistance, config.value_kind).target(distances).astype(np.float32),
        "variation": np.full((len(boards), task.variation_length), -1, np.int32),
        "distances": distances,
    }


def _by_the_solver(board: Array, task: SelfPlayTask, rng: np.random.Generator) -> Samples:
    pushes = task.model.config.pushes
    if not (plan := find_plan(board, _SOLVER_STATES, pushes)):
        return {}
    samples = _as_won(states_along(board, plan, pushes), np.array(plan), task)
    return select(samples, rng.permutation(len(plan))[: task.samples_per_level])


def play_games(task: SelfPlayTask) -> SelfPlayResult:
    boards = task.boards()
    started = clock()
    searcher = Searcher(task.model, boards, task.search, task.max_actions)
    rngs = [
        stream(task.seed, Use.SELF_PLAY, task.first_level + game) for game in range(len(boards))
    ]
    forest, active, turns = searcher.forest, np.arange(len(boards)), list[Samples]()
    while len(active) and len(turns) < task.max_actions:
        decisions = searcher.decide(active, rngs)
        turns.append(
            {
                "game": active,
                "taken": decisions.actions[np.arange(len(active)), decisions.slots],
                "boards": forest.boards[active, ROOT].reshape(-1, *boards.shape[1:]),
                "actions": _widen(decisions.actions, task.columns, -1),
                "policy": _widen(decisions.policy, task.columns, 0).astype(np.float32),
                "search_values": np.where(decisions.slots < 0, 0, decisions.values).astype(
                    np.float32
                ),
                "variation": np.stack(
                    [searcher.variation(game, task.variation_length) for game in active.tolist()]
                ),
            }
        )
        playing = (decisions.slots >= 0) & (decisions.values >= task.give_up_below)
        for game, slot in zip(
            active[playing].tolist(), decisions.slots[playing].tolist(), strict=True
        ):
            searcher.play(game, slot)
        active = active[playing & (forest.nodes[active, ROOT, STATUS] != SOLVED)]
    played, parts = concatenate(turns), []
    owners, solved = played.pop("game"), forest.nodes[:, ROOT, STATUS] == SOLVED
    for index, rng in enumerate(rngs):
        game = select(played, owners == index)
        taken = game.pop("taken")
        if solved[index] and task.max_moves and task.model.config.pushes:
            solved[index] = len(to_lurd(boards[index], taken, True)) <= task.max_moves
        game["distances"] = np.where(solved[index], np.arange(len(taken), 0, -1), UNSOLVED).astype(
            np.int16
        )
        if not solved[index] and rng.random() < task.hindsight:
            parts.append(_in_hindsight(game, taken, task, rng))
        if not solved[index] and task.solver_share and rng.random() < task.solver_share:
            parts.append(_by_the_solver(boards[index], task, rng))
        parts.append(select(game, rng.permutation(len(taken))[: task.samples_per_level]))
    seconds = clock() - started
    lengths = np.where(solved, np.bincount(owners), NEVER).tolist()
    return SelfPlayResult(concatenate(parts), lengths, seconds, searcher.network_seconds, boards)
