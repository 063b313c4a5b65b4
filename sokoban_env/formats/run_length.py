"""Run-length decoding: a count repeats the next symbol or bracketed group."""

import re

from sokoban_env.errors import LevelError
from sokoban_env.formats.limits import MAX_NESTING, Allowance

_TOKEN = re.compile(r"([0-9]*)([^0-9]|\Z)", re.DOTALL)
_ENCODED = re.compile(r"[0-9()]")


def expand(text: str, limit: int, allowance: Allowance, use: str) -> str:
    """Decode to at most `limit` characters, and charge them to the allowance for this `use`."""
    if len(text) > 2 * limit:
        raise LevelError(f"its text is longer than the limit of {limit:,} symbols")
    if text.isalpha() or not _ENCODED.search(text):
        return text
    groups: list[tuple[int, list[str]]] = [(1, [])]
    length = 0
    for digits, symbol in _TOKEN.findall(text):
        count = int(digits[:12] or 1)
        if symbol == "(":
            groups.append((count, []))
            if len(groups) > MAX_NESTING + 1:
                raise LevelError(f"run-length groups nest deeper than {MAX_NESTING}")
            continue
        if symbol == ")" and len(groups) > 1 and not digits:
            count, parts = groups.pop()
            symbol = "".join(parts)
            length -= len(symbol)
        elif symbol == ")" or (digits and not symbol):
            raise LevelError("a run-length count or bracket is out of place")
        length += count * len(symbol)
        if length > limit:
            raise LevelError(f"run-length text expands beyond the limit of {limit:,} symbols")
        if count > 1:
            allowance.expand(use, count * len(symbol))
        groups[-1][1].append(symbol * count)
    if len(groups) > 1:
        raise LevelError("a run-length bracket is never closed")
    return "".join(groups[0][1])
