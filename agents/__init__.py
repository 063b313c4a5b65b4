"""Agents that solve Sokoban levels. Search and tabular agents import without torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.evaluation.evaluating import evaluate
from agents.evaluation.pictures import episode_frames
from agents.extras import require
from agents.search.results import Result
from agents.search.solving import solve, solve_all

if TYPE_CHECKING:
    from agents.models import Model, average_models, load_model
    from agents.networks.config import NetworkConfig
    from agents.storage.logs import read_history
    from agents.training.starting import preset_config, train

__all__ = [
    "Model",
    "NetworkConfig",
    "Result",
    "average_models",
    "episode_frames",
    "evaluate",
    "load_model",
    "preset_config",
    "read_history",
    "solve",
    "solve_all",
    "train",
]

_NEED_TORCH = {
    "Model": "models",
    "NetworkConfig": "networks.config",
    "average_models": "models",
    "load_model": "models",
    "preset_config": "training.starting",
    "read_history": "storage.logs",
    "train": "training.starting",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    require("agents")
    return getattr(import_module(f"agents.{_NEED_TORCH[name]}"), name)
