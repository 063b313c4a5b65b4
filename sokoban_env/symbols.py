"""Other sets of symbols than XSB's, for level files and text observations."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from sokoban_env.errors import SokobanError
from sokoban_env.rules import BOX, FLOOR, GOAL, PLAYER, WALL

SymbolsLike: TypeAlias = str | Sequence[str | int] | Mapping[str, str | int] | Mapping[int, str]
SYMBOLS_HINT = "for other symbols, pass symbols= or --symbols"


class Symbols(NamedTuple):
    """One character for each kind of cell, in the order of gym-sokoban's numbers."""

    wall: str = "#"
    floor: str = " "
    goal: str = "."
    box_on_goal: str = "*"
    box: str = "$"
    player: str = "@"
    player_on_goal: str = "+"


XSB = Symbols()
FLAGS = (WALL, *(FLOOR | more for more in (0, GOAL, BOX | GOAL, BOX, PLAYER, PLAYER | GOAL)))
NAMED = {"xsb": XSB, "llm": Symbols(*"#_O√XPS"), "numeric": Symbols(*"0123456")}
_PAIR = re.compile(r"([a-z_-]{3,})=([^\n]\ufe0f?)(?:[, ]+|$)")
_UNUSED = "\ue000\ue001\ue002\ue003\ue004\ue005\ue006"


def _by_role(given: SymbolsLike) -> dict[str, str]:
    if isinstance(given, str) and not _PAIR.sub("", given):
        given = dict(_PAIR.findall(given))
    if isinstance(given, Mapping):
        pairs = [(str(key), str(value)) for key, value in given.items()]
        roles = dict(zip(XSB, Symbols._fields, strict=True)) | {"-": "floor", "_": "floor"}
        if all(len(key) == 1 and value in roles for key, value in pairs):  # own symbol: XSB's
            return {roles[value]: key for key, value in pairs}
        return {key.replace("-", "_"): value for key, value in pairs}
    if isinstance(given, Sequence):
        is_spaced = isinstance(given, str) and len(given) > len(XSB)
        listed = str(given).split() if is_spaced else given
        if len(listed) == len(XSB):
            return dict(zip(Symbols._fields, map(str, listed), strict=True))
    return {}


def as_symbols(given: SymbolsLike) -> Symbols:
    """Accept a name, seven symbols in order, or pairs such as "wall=X box=*", also as a dict.

    A kind of cell that is left out keeps XSB's symbol, unless another kind has taken that.
    """
    if isinstance(given, str) and given in NAMED:
        return NAMED[given]
    # Emoji come with or without a selector of their style.
    own = {role: symbol.replace("\ufe0f", "") for role, symbol in _by_role(given).items()}
    are_single = all(len(each) == 1 and each not in "\n\r" for each in own.values())
    if not own or not are_single or own.keys() - set(Symbols._fields):
        raise SokobanError(
            f"symbols must be {', '.join(NAMED)}, seven characters for "
            f"{', '.join(Symbols._fields)}, or pairs such as 'wall=X box=*'; not {given!r}"
        )
    if len(set(own.values())) < len(own):
        raise SokobanError(f"two kinds of cell have the same symbol in {given!r}")
    kept = (_UNUSED[at] if each in own.values() else each for at, each in enumerate(XSB))
    return Symbols(*kept)._replace(**own)


def check_complete(symbols: Symbols) -> Symbols:
    """Writing boards needs a symbol for every kind of cell."""
    for role, symbol in symbols._asdict().items():
        if symbol in _UNUSED:
            raise SokobanError(f"the symbols need one for {role}, since XSB's is taken")
    return symbols
