"""Parts for Stable-Baselines3: a fast VecEnv, policies for propositions, and the curriculum."""

from agents.extras import require

require("agents")

from agents.sb3.callbacks import CurriculumCallback  # noqa: E402
from agents.sb3.policies import PropositionsExtractor, policy_for, to_model  # noqa: E402
from agents.sb3.vec_env import SokobanVecEnv  # noqa: E402

__all__ = ["CurriculumCallback", "PropositionsExtractor", "SokobanVecEnv", "policy_for", "to_model"]
