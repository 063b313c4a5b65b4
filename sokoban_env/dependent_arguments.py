"""Arguments that act only together with another one. Alone they are an error, not ignored."""

from sokoban_env.errors import SokobanError
from sokoban_env.symbols import SymbolsLike


def check_dependent_arguments(
    observation: str,
    tile_size: int,
    text_layout: str = "grid",
    symbols: SymbolsLike = "xsb",
    end_on_deadlock: object = False,
    deadlock_penalty: float = 0.0,
) -> None:
    """Raise if one of these arguments of an env would do nothing."""
    if tile_size != 8 and observation != "rgb":
        raise SokobanError(
            'tile_size needs observation="rgb"; to render at another size, use '
            "sokoban_env.rendering.draw_frame"
        )
    if (text_layout, symbols) != ("grid", "xsb") and observation != "text":
        raise SokobanError(
            'text_layout and symbols need observation="text"; for files, see load_levels'
        )
    if symbols != "xsb" and text_layout == "coordinates":
        raise SokobanError('symbols are for a grid, and text_layout="coordinates" has none')
    if deadlock_penalty and not end_on_deadlock:
        raise SokobanError(
            "deadlock_penalty is paid when an episode ends in a deadlock, so it needs "
            "end_on_deadlock; to pay it and play on, use reward=Reward(deadlock=...)"
        )
