"""The titles, authors and solutions of boards in source code and in settings, such as YAML."""

import re

from sokoban_env.formats.lines import Line
from sokoban_env.formats.solutions import Details, is_moves
from sokoban_env.formats.text_notes import PLAIN_NAME, property_of

_OPENS_VALUE = re.compile(
    r"""(?:[=(\[{]|: *[|>][-+0-9]{0,2}|(?:^|[=:(,\[]) *[\w@#]{0,3}(?:\"{3}|'{3}|["'`])\\?"""
    r"""|<<[-~<]? ?['"]?\w+['"]?|^ *-? *(?:map|board|grid|rows|layout):?|^ *- *\|-?)$"""
)
_ASSIGNS_NAME = re.compile(r"""\s*+(?:name|title)(?: ?=|: ["'])""")
_KEY = re.compile(
    r"""(?<!\w)(?:level_?)?(title|name|label|id|author|solution)["']?\s*+(?::=|=>|[:=])\s*+"""
    r"""(?:"((?:[^"\\]|\\.)*+)"|'([^']*+)'|([^"'#{\[|].*?)(?= #|,\s*+(?:$|\w++ ?[:=])| ?\}|$))""",
    re.IGNORECASE,
)
_NAMES = re.compile(
    r""""([^"]++)"|'([^']++)'|^\s*+(?://|/\*|#++|--|;++|[0-9 ]*+REM\b) *+([^*]++)"""
    r"""|^\[(\w[^\]]*+)\]|\b(\w++)(?:\[\w*+\])*+ *+(?::[^=]++)?=|^[\s-]*+(\w[^:=]*+):(?!.*=.)"""
)


def is_code(gaps: list[list[Line]]) -> bool:
    """Whether most of the first boards follow a line such as `rows = [` or `map: |`."""
    openings, gaps = 0, gaps[:10]
    for gap in gaps[:-1]:
        line = next((line for line in reversed(gap) if line.text), None)
        if line and not line.text.startswith((";", "```")):
            openings += bool(
                _ASSIGNS_NAME.match(line.text)
                or (_OPENS_VALUE.search(line.text[-80:]) and not property_of(line)[0])
            )
    return 2 * openings >= len(gaps)


def _labels(gap: list[Line]) -> list[str]:
    """The strings, comments, variables and keys above a board in code, the nearest first."""
    nearest = [line.text[:200] for line in gap if line.text][:-5:-1]
    names = (
        name[name.lastindex or 0].strip() for text in nearest for name in _NAMES.finditer(text)
    )
    return [name for name in names if re.search(r"\w", name) and not PLAIN_NAME.fullmatch(name)]


def code_details(gaps: list[list[Line]], source: str) -> list[Details]:
    """In code, a key stands on the same side of every board."""
    keys = [
        [
            (key[1].lower(), key[key.lastindex or 0].strip())
            for line in gap
            for key in _KEY.finditer(line.text[:300])
        ]
        for gap in gaps
    ]
    firsts, lasts = [dict(reversed(each)) for each in keys], [*map(dict, keys)]

    def values(key: str) -> list[str]:
        above = [each.get(key, "") for each in lasts[:-1]]
        below = [each.get(key, "") for each in firsts[1:]]
        sides = (below, above) if below[-1] else (above, below)
        found = max(sides, key=lambda side: sum(map(bool, side)))
        return found if 2 * sum(map(bool, found)) >= len(found) else []

    names = [*map(_labels, gaps[:-1])]
    shared = set(names[0]).intersection(*names) if len(names) > 1 else set()
    labels = [next((name for name in each if name not in shared), "") for each in names]
    titles = values("title") or values("name") or values("label") or values("id")
    details = [
        Details(title) for title in titles or (labels if all(labels) else [""] * len(labels))
    ]
    for each, author in zip(details, values("author"), strict=False):
        each.author = author
    for each, moves in zip(details, values("solution"), strict=False):
        each.saved = [(moves, "", source)] if is_moves(moves) else []
    return details
