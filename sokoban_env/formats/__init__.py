"""Level files. `load_levels` recognises the format by content."""

from sokoban_env.formats.loading import load_levels
from sokoban_env.formats.saving import save_levels

__all__ = ["load_levels", "save_levels"]
