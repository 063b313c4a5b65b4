"""Find the boards in a text file: which lines are rows, and which rows belong together."""

import itertools
import re
from enum import Enum, auto
from typing import NamedTuple

from sokoban_env.errors import LevelError
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.level import MAX_SIDE, Level

_QUOTE = re.compile(r"[ \t]*>(?: ?>)*")
_ROW_CHARACTERS = re.compile(r"[#W@p+P$b*B. \t_0-9()|-]+")
_OBJECT = re.compile(r"[@p+P$b*B.]")
_PLAYER = re.compile(r"[@p+P]")
_WORD = re.compile(r"[^\W\d_]{3}")
_NOT_WALLS = re.compile(r"[^#W \t_-]")
_NOT_CELLS = re.compile(r"[0-9()|]")
_COMMENT_START = re.compile(r"\s*comment\s*:", re.IGNORECASE)
COMMENT_END = re.compile(r"\s*comment[-_ ]end\s*:?\s*$", re.IGNORECASE)


class Kind(Enum):
    TEXT = auto()
    ROW = auto()
    LOOSE = auto()  # board symbols without a wall: a rule, an empty row, or a fence of boxes
    BROKEN = auto()  # starts like a row but has other symbols
    COMMENT = auto()  # within a `Comment:` ... `Comment-End:` block


class Line(NamedTuple):
    number: int
    text: str
    kind: Kind


def _classify(text: str) -> Kind:
    bare = text.strip(" \t-_")
    if _ROW_CHARACTERS.fullmatch(text):
        if not bare[-1:].isdigit() and (
            "#" in text or "WW" in text or bare[:1] == bare[-1:] == "W"
        ):
            return Kind.ROW
        if not bare.startswith("#"):
            return Kind.TEXT if re.fullmatch(r"[0-9(). -]*[0-9][.) ]*", text) else Kind.LOOSE
    ends_as_row = bare.endswith("##") and ":" not in bare
    return Kind.BROKEN if bare.startswith("#") or ends_as_row else Kind.TEXT


def split_lines(text: str) -> list[Line]:
    """Lines without e-mail quotes or `::` comments."""
    lines: list[Line] = []
    comment_start = None
    for number, raw in enumerate(text.split("\n"), 1):
        quote = _QUOTE.match(raw)
        line = raw[quote.end() if quote else 0 :].rstrip()
        if line.lstrip().startswith("::"):
            continue
        row = line.partition(";")[0].replace("\xa0", " ").rstrip()
        kind = _classify(row) if row else Kind.TEXT
        lines.append(Line(number, row if kind is Kind.ROW else line, kind))
        if _COMMENT_START.match(line):
            comment_start = len(lines)
        elif comment_start is not None and COMMENT_END.match(line):
            lines[comment_start:] = [
                old._replace(kind=Kind.COMMENT) for old in lines[comment_start:]
            ]
            comment_start = None
    return lines


def _players(lines: list[Line]) -> int:
    return sum(len(_PLAYER.findall(line.text)) for line in lines if line.kind is Kind.ROW)


def _is_margin(line: Line) -> bool:
    """Whether a line at the top or bottom of a run of rows is no part of the board."""
    if line.kind is Kind.BROKEN:
        bare = line.text.strip()
        is_heading = _WORD.search(bare) or not bare.endswith("#")
        return (bool(is_heading) and not bare.startswith("###")) or bare.startswith("### ")
    return line.kind is Kind.LOOSE


def _trim(lines: list[Line], start: int, stop: int) -> range:
    first, last = start, stop
    while first < last and _is_margin(lines[first]):
        first += 1
    while first < last and _is_margin(lines[last - 1]):
        last -= 1
    if first < last:  # a row with a gap needs the fence of boxes beyond it
        if first > start and "*" in lines[first - 1].text and lines[first].text.strip().strip("#"):
            first -= 1
        if last < stop and "*" in lines[last].text and lines[last - 1].text.strip().strip("#"):
            last += 1
    return range(first, last)


def _divide(lines: list[Line], run: range) -> list[range]:
    """Part boards that only a rule or a heading separates: each part must have one player."""
    cuts = [run.start - 1, *(index for index in run if _is_margin(lines[index])), run.stop]
    parts = [range(above + 1, below) for above, below in itertools.pairwise(cuts)]
    parts = [part for part in parts if part]
    walled = all(not lines[part.start].text.strip("# \t-_") for part in parts)
    players = [_players(lines[part.start : part.stop]) for part in parts]
    return parts if walled and sum(map(bool, players)) > 1 else [run]


def _runs(lines: list[Line]) -> list[range]:
    runs, start = [], 0
    for index, line in enumerate([*lines, Line(0, "", Kind.TEXT)]):
        if line.kind in (Kind.TEXT, Kind.COMMENT):
            if run := _trim(lines, start, index):
                runs += _divide(lines, run)
            start = index + 1
    return runs


def _is_playable(lines: list[Line], run: range) -> bool:
    try:
        return bool(Level("\n".join(lines[index].text for index in run if lines[index].text)))
    except LevelError:
        return False


def _are_halves(lines: list[Line], upper: range, lower: range) -> bool:
    """Whether two runs make a board only together, or one is just the other's outer wall."""
    whole = range(upper.start, lower.stop)
    if len(whole) > 2 * MAX_SIDE or _players(lines[whole.start : whole.stop]) != 1:
        return False
    if min(len(upper), len(lower)) == 1 and len(lines[upper[-1]].text) == len(lines[lower[0]].text):
        return _is_playable(lines, whole)
    return _is_playable(lines, whole) and not any(
        _is_playable(lines, run) for run in (upper, lower)
    )


def _join_across_blanks(lines: list[Line], runs: list[range]) -> list[range]:
    """Mend boards with a stray blank line in them, or with every line end doubled."""
    joined: list[range] = []
    previous = range(0)
    for run in runs:
        is_next = joined and run.start == previous.stop + 1 and not lines[previous.stop].text
        singles = len(run) == len(previous) == 1 and "|" not in lines[run.start].text
        if is_next and (singles or _are_halves(lines, joined[-1], run)):
            joined[-1] = range(joined[-1].start, run.stop)
        else:
            joined.append(run)
        previous = run
    return joined


def _shed_text(lines: list[Line], run: range) -> range:
    """Leave out titles and notes at the edges that look like rows, such as `#1 (2)`."""

    def is_odd(index: int) -> bool:
        return lines[index].kind is Kind.BROKEN or bool(_NOT_CELLS.search(lines[index].text))

    def is_valid(rows: range) -> bool:
        texts = [lines[index].text for index in rows if lines[index].text]
        return not build_level(texts, "", RunLengthDecoder(0)).error

    is_plain = not any(_NOT_WALLS.search(lines[index].text) for index in (run[0], run[-1]))
    if is_plain or len(run) > MAX_SIDE + 4:
        return run
    cuts = sorted(itertools.product(range(3), repeat=2), key=sum)
    inner = [range(run.start + above, run.stop - below) for above, below in cuts]
    inner = [rows for rows in inner if len(rows) > 2 and not any(map(is_odd, rows))]
    return next(filter(is_valid, inner), run)


def find_boards(lines: list[Line]) -> tuple[list[range], list[range]]:
    """The line ranges of the boards, and of drawings with no player, box or goal."""
    boards, drawings = list[range](), list[range]()
    for run in _join_across_blanks(lines, _runs(lines)):
        rows = lines[run.start : run.stop]
        has_objects = any(
            _OBJECT.search(row.text) if row.kind is Kind.ROW else "$" in row.text and len(run) > 2
            for row in rows
        )
        is_long = len(run) > 1 or "|" in rows[0].text or _players(rows) > 0
        if has_objects and is_long:
            boards.append(_shed_text(lines, run))
        else:
            drawings.append(run)
    return boards, drawings
