"""gym-sokoban's classes and functions, for code that is built on them."""

from sokoban_env.compat.boxoban import BoxobanEnv
from sokoban_env.compat.env import ACTION_LOOKUP, CHANGE_COORDINATES, RENDERING_MODES, SokobanEnv
from sokoban_env.compat.pictures import room_to_rgb, room_to_tiny_world_rgb
from sokoban_env.compat.rooms import TYPE_LOOKUP, generate_room, room_topology_generation

__all__ = [
    "ACTION_LOOKUP",
    "CHANGE_COORDINATES",
    "RENDERING_MODES",
    "TYPE_LOOKUP",
    "BoxobanEnv",
    "SokobanEnv",
    "generate_room",
    "room_to_rgb",
    "room_to_tiny_world_rgb",
    "room_topology_generation",
]
