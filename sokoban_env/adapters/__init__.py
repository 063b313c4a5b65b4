"""Our rewards and tasks, in the forms that TRL, verl and Inspect call."""

from sokoban_env.adapters.rewards import TRLReward, verl_reward

__all__ = ["TRLReward", "verl_reward"]
