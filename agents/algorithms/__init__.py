"""The trainers that can be subclassed. Each folder has what one collects, and its losses."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.extras import require

if TYPE_CHECKING:
    from agents.algorithms.expert_iteration.trainer import ExpertIterationTrainer
    from agents.algorithms.imitation.trainer import ImitationTrainer
    from agents.algorithms.recurrent.trainer import RecurrentTrainer

__all__ = ["ExpertIterationTrainer", "ImitationTrainer", "RecurrentTrainer"]
_PACKAGES = dict(zip(__all__, ("expert_iteration", "imitation", "recurrent"), strict=True))


def __getattr__(name: str) -> Any:
    """Imported late, so that workers that only label levels start without torch."""
    if name not in _PACKAGES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("agents")
    return getattr(import_module(f"{__name__}.{_PACKAGES[name]}.trainer"), name)
