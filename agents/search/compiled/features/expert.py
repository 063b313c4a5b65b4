"""Feature search as a trainer's expert: a board in, and pushes out."""

from typing import NamedTuple

from agents.actions import with_walks
from agents.playing.results import LIMIT, SOLVED, UNSOLVABLE
from agents.search.compiled.features.portfolio import FeatureSearch
from agents.search.compiled.shortening import reordered
from agents.search.compiled.store import EXHAUSTED, OutOfMemory
from agents.search.results import Budget, SolverOptions
from sokoban_env.compiler.jit import Array


class Pushes(NamedTuple):
    status: str
    pushes: list[int] | None  # as `PushActions` numbers them on the board
    states: int  # that the search visited


def find_pushes(board: Array, states: int, shorten: bool = True) -> Pushes:
    """Search up to so many states of a valid board. No clock has a part in the result.

    `shorten` reorders the pushes so that the player walks less, as `solve` does.
    """
    search = None
    try:
        search = FeatureSearch(board, Budget(SolverOptions(iterations=states, time_limit=None)))
        node = search.find()
    except OutOfMemory:
        return Pushes(LIMIT, None, int(search.done[0]) if search else 0)
    if node < 0:
        return Pushes(UNSOLVABLE if node == EXHAUSTED else LIMIT, None, int(search.done[0]))
    pushes = search.actions_to(node)
    return Pushes(SOLVED, reordered(board, pushes) if shorten else pushes, int(search.done[0]))


def find_plan(board: Array, states: int, as_pushes: bool) -> list[int] | None:
    """The solution of `find_pushes`, as pushes or as moves."""
    found = find_pushes(board, states).pushes
    return found if found is None or as_pushes else with_walks(board, found)
