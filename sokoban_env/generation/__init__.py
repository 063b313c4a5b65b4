"""Procedural levels and their curricula."""

from sokoban_env.generation.curriculum import Curriculum, DifficultyCurriculum
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.generation.mutation import mutate

__all__ = ["Curriculum", "DifficultyCurriculum", "LevelGenerator", "mutate"]
