"""One line for a missing optional dependency, or for a package that has mixed with ours."""

from importlib.util import find_spec

from sokoban_env.errors import SokobanError
from sokoban_env.name_clash import agents_clash

if clash := agents_clash():  # every part of `agents` imports this module
    raise ImportError(clash)

_EXTRAS = {
    "agents": ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "pydantic"),
    "ray": ("ray",),
    "tune": ("optuna",),
    "pddl": ("up_fast_downward",),
}


class MissingExtra(SokobanError, ImportError):
    """An optional dependency is not installed."""


def require(extra: str) -> None:
    for module in _EXTRAS[extra]:
        if find_spec(module) is None:
            raise MissingExtra(
                f'this needs {module}: run `pip install ".[{extra}]"` in the sokoban-env repository'
            )
