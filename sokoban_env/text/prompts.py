"""The rules and the legend, in words."""

from typing import Any

from sokoban_env.errors import SokobanError

_RULES = (
    "You are playing Sokoban. Push a box onto every goal. You move one square at a time: up, "
    "down, left or right. Walking into a box pushes it one square, unless a wall or another box is "
    "behind it. You cannot pull a box, so one that is pushed into a corner stays there."
)
_PLACES = "Places are (row, column), counted from (0, 0) at the top left."
_MEANINGS = ("wall", "floor", "goal", "box on a goal", "box", "you", "you on a goal")


def rules_prompt(env: Any) -> str:
    """What a language model must know to play an env with `observation="text"`."""
    board_text = getattr(getattr(env.unwrapped, "observer", None), "text", None)
    if board_text is None:
        raise SokobanError('a prompt needs an env with observation="text"')
    parts = [_RULES]
    if board_text.layout != "coordinates":
        entries = zip(board_text.symbols, _MEANINGS, strict=True)
        parts.append("The symbols are: " + ", ".join(f"'{s}' {word}" for s, word in entries) + ".")
    if board_text.layout in ("coordinates", "both"):
        parts.append(_PLACES)
    if hasattr(env, "has_wrapper_attr") and env.has_wrapper_attr("max_moves"):
        most = env.get_wrapper_attr("max_moves")
        # The example holds no real move, so that a model earns nothing by repeating it.
        asked, example = ("one move", "MOVE") if most == 1 else (f"1 to {most} moves", "MOVE, MOVE")
        parts.append(f"End your reply with {asked}, in this format: <answer>{example}</answer>")
    return "\n".join(parts)
