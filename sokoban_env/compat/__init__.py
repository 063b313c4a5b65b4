"""gym-sokoban's class and generator, for code that subclasses them. See docs/text-agents.md."""

from sokoban_env.compat.env import ACTION_LOOKUP, CHANGE_COORDINATES, SokobanEnv
from sokoban_env.compat.rooms import generate_room

__all__ = ["ACTION_LOOKUP", "CHANGE_COORDINATES", "SokobanEnv", "generate_room"]
