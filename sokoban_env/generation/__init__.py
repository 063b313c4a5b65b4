"""Procedural levels and their curricula."""

from sokoban_env.generation.curriculum import Curriculum, DifficultyCurriculum
from sokoban_env.generation.generator import LevelGenerator

__all__ = ["Curriculum", "DifficultyCurriculum", "LevelGenerator"]
