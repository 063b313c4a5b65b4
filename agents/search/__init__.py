"""Solvers. `agents.solve` runs any of them by name."""

from agents.search.estimates import search_space_size
from sokoban_env.exact import ExactTable

__all__ = ["ExactTable", "search_space_size"]
