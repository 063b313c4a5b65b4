"""Agents that solve Sokoban levels. Search and tabular agents import without torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.evaluation import evaluate
from agents.extras import require
from agents.search.results import Result
from agents.search.solving import solve, solve_all

if TYPE_CHECKING:
    from agents.models import Model, load_model
    from agents.training.algorithms import train

__all__ = ["Model", "Result", "evaluate", "load_model", "solve", "solve_all", "train"]

_NEED_TORCH = {"Model": "models", "load_model": "models", "train": "training.algorithms"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    require("agents")
    return getattr(import_module(f"agents.{_NEED_TORCH[name]}"), name)
