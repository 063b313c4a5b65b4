"""The Gymnasium ids."""

import sys
import warnings
from typing import Any

import gymnasium as gym

MAX_EPISODE_STEPS = 120
PRESETS: dict[str, dict[str, Any]] = {
    "Sokoban-v0": {},
    "Sokoban-small-v0": {"size": (7, 7), "boxes": 2},
    "Sokoban-large-v0": {"size": (13, 11), "boxes": 3},
    "Sokoban-huge-v0": {"size": (13, 13), "boxes": 5},
}
_ENTRY_POINT = "sokoban_env.env:SokobanEnv"
_VARIANTS = {"pull": 150, "fixed-targets": 150, "two-player": 200}  # gym-sokoban's step limits


def register_envs() -> None:
    if "gym_sokoban" in sys.modules and "Sokoban-v0" not in gym.registry:
        warnings.warn(
            "gym-sokoban has registered Sokoban-v0 with the old gym package: gym.make gives its "
            "environment, and gymnasium.make gives sokoban_env's",
            stacklevel=3,
        )
    for name, settings in PRESETS.items():
        earlier = gym.registry.pop(name, None)
        if earlier and earlier.entry_point != _ENTRY_POINT:
            warnings.warn(
                f"another package had registered {name} ({earlier.entry_point}); the id now gives "
                "sokoban_env's environment, whose actions and observations differ",
                stacklevel=3,
            )
        gym.register(
            name,
            entry_point=_ENTRY_POINT,
            vector_entry_point="sokoban_env.vector:SokobanVectorEnv",
            max_episode_steps=MAX_EPISODE_STEPS,
            kwargs=settings,
        )
    for variant, limit in _VARIANTS.items():
        gym.registry.pop(name := f"Sokoban-{variant}-v0", None)
        entry = "sokoban_env.variants.env:VariantEnv"
        gym.register(name, entry, max_episode_steps=limit, kwargs={"variant": variant})
