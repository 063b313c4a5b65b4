"""Procedural levels and their curriculum, after Ge (2018), sections 3.1 and 3.2."""

from sokoban_env.generation.curriculum import Curriculum
from sokoban_env.generation.generator import LevelGenerator

__all__ = ["Curriculum", "LevelGenerator"]
