"""Sokoban for Gymnasium. Importing this package registers `Sokoban-v0` and its presets."""

from sokoban_env.env import SokobanEnv
from sokoban_env.errors import GenerationError, LevelError, LevelWarning, SokobanError
from sokoban_env.exact import ExactTable
from sokoban_env.formats import load_levels, save_levels
from sokoban_env.generation import Curriculum, DifficultyCurriculum, LevelGenerator, mutate
from sokoban_env.level import Level, Solution
from sokoban_env.lurd import is_solution
from sokoban_env.registration import register_envs
from sokoban_env.rewards import Reward, Transition
from sokoban_env.vector import SokobanVectorEnv
from sokoban_env.wrappers import ExpertInfo, PushActions

__version__ = "0.1.0"
__all__ = [
    "Curriculum",
    "DifficultyCurriculum",
    "ExactTable",
    "ExpertInfo",
    "GenerationError",
    "Level",
    "LevelError",
    "LevelGenerator",
    "LevelWarning",
    "PushActions",
    "Reward",
    "SokobanEnv",
    "SokobanError",
    "SokobanVectorEnv",
    "Solution",
    "Transition",
    "is_solution",
    "load_levels",
    "mutate",
    "save_levels",
]

register_envs()
