"""The trainers that can be subclassed. Each folder has what one collects, and its losses."""

from typing import TYPE_CHECKING

from agents.extras import importing_late

if TYPE_CHECKING:
    from agents.algorithms.expert_iteration.trainer import ExpertIterationTrainer
    from agents.algorithms.imitation.trainer import ImitationTrainer
    from agents.algorithms.recurrent.trainer import RecurrentTrainer

__all__ = ["ExpertIterationTrainer", "ImitationTrainer", "RecurrentTrainer"]
_MODULES = (f"{name}.trainer" for name in ("expert_iteration", "imitation", "recurrent"))
# So that workers that only label levels start without torch.
__getattr__ = importing_late(__name__, dict(zip(__all__, _MODULES, strict=True)))
