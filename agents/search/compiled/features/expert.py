"""Feature search as a trainer's expert: a board in, and actions out."""

from agents.actions import with_walks
from agents.search.compiled.features.portfolio import FeatureSearch
from agents.search.compiled.shortening import reordered
from agents.search.compiled.store import OutOfMemory
from agents.search.results import Budget, SolverOptions
from sokoban_env.compiler.jit import Array


def find_plan(board: Array, states: int, as_pushes: bool) -> list[int] | None:
    """The solution of `solve`, if so many states find it. No clock has a part in the result."""
    try:
        search = FeatureSearch(board, Budget(SolverOptions(iterations=states, time_limit=None)))
        node = search.find()
    except OutOfMemory:
        return None
    if node < 0:
        return None
    pushes = reordered(board, search.actions_to(node))
    return pushes if as_pushes else with_walks(board, pushes)
