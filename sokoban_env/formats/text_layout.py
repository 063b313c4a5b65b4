"""Find the boards in a text: which rows belong together. Each is built as soon as it ends."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise, product
from typing import NamedTuple

from sokoban_env.formats.boards import build_level
from sokoban_env.formats.limits import Allowance
from sokoban_env.formats.lines import Kind, Line, mark_comments, split_lines
from sokoban_env.formats.margins import without_margins
from sokoban_env.formats.wrappings import unwrap
from sokoban_env.level import MAX_SIDE, Level

_OBJECT = re.compile(r"[@p+P$b*B.]")
_PLAYER = re.compile(r"[@p+P]")
_WORD = re.compile(r"[^\W\d_]{3}")
_NOT_WALLS = re.compile(r"[^#W \t_-]")
_NOT_CELLS = re.compile(r"[0-9()|]")
_PROSE = (Kind.TEXT, Kind.COMMENT)

Run = list[Line]


class Layout(NamedTuple):
    levels: list[Level]
    gaps: list[list[Line]]  # the text before each board, and after the last
    drawings: list[int]  # the first lines of drawings of walls alone


def _players(run: Run) -> int:
    row = Kind.ROW
    return len(_PLAYER.findall("".join([line.text for line in run if line.kind is row])))


def _is_wall(line: Line) -> bool:
    return not _NOT_WALLS.search(line.text)


def _is_playable(rows: Iterable[str], allowance: Allowance) -> bool:
    return not build_level(rows, "", allowance).error


def _is_margin(line: Line) -> bool:
    """Whether a line at the top or bottom of a run of rows is no part of the board."""
    if line.kind is Kind.BROKEN:
        bare = line.text.strip()
        is_heading = _WORD.search(bare) or not bare.endswith("#")
        return (bool(is_heading) and not bare.startswith("###")) or bool(re.match("#{3,6} ", bare))
    return line.kind is Kind.LOOSE


def _parts(run: Run) -> list[range]:
    """The run without its margins, or its parts if only a rule or a heading separates boards."""
    row = Kind.ROW
    cuts = [
        -1,
        *(at for at, line in enumerate(run) if line.kind is not row and _is_margin(line)),
        len(run),
    ]
    parts = [range(above + 1, below) for above, below in pairwise(cuts) if below > above + 1]
    if len(cuts) == 2 or not parts:
        return parts
    are_walled = all(_is_wall(run[part.start]) for part in parts)
    if are_walled and sum(_players(run[part.start : part.stop]) > 0 for part in parts) > 1:
        return parts
    first, last = parts[0].start, parts[-1].stop
    # A row with a gap needs the fence of boxes beyond it.
    first -= first > 0 and "*" in run[first - 1].text and bool(run[first].text.strip().strip("#"))
    last += (
        last < len(run) and "*" in run[last].text and bool(run[last - 1].text.strip().strip("#"))
    )
    return [range(first, last)]


def _runs(lines: Iterable[Line]) -> Iterator[Line | Run]:
    for is_text, group in groupby(lines, lambda line: line.kind in _PROSE):
        if is_text:
            yield from group
            continue
        run, done = [*group], 0
        for part in _parts(run):
            yield from run[done : part.start]
            yield run[part.start : part.stop]
            done = part.stop
        yield from run[done:]


def _are_halves(upper: Run, lower: Run, allowance: Allowance) -> bool:
    """Whether two runs make a board only together, or one is just the other's outer wall."""
    if len(upper) + len(lower) > MAX_SIDE or _players(upper + lower) != 1:
        return False
    is_wall = min(len(upper), len(lower)) == 1 and len(upper[-1].text) == len(lower[0].text)
    whole, *halves = ([line.text for line in run] for run in (upper + lower, upper, lower))
    return _is_playable(whole, allowance) and (
        is_wall or not any(_is_playable(half, allowance) for half in halves)
    )


def _joined(items: Iterable[Line | Run], allowance: Allowance) -> Iterator[Line | Run]:
    """Mend boards with a stray blank line in them, or with every line end doubled."""
    held: Run = []
    blank, last_length = None, 0
    for item in items:
        if isinstance(item, Line):
            if held and not blank and not item.text:
                blank = item
                continue
            yield from filter(None, (held, blank, item))
            held = []
        else:
            are_single = len(item) == last_length == 1 and "|" not in item[0].text
            last_length = len(item)
            if blank and (are_single or _are_halves(held, item, allowance)):
                held += item
            else:
                yield from filter(None, (held, blank))
                held = item
        blank = None
    yield from filter(None, (held, blank))


def _unstacked(run: Run, allowance: Allowance) -> list[Run]:
    """Part boards with nothing between them, if there is only one way to do that."""
    if _players(run) < 2:
        return [run]
    is_solid = [not line.text.strip(" \t-_").strip("#") for line in run]
    cuts = [at for at in range(1, len(run)) if is_solid[at - 1] and is_solid[at]]
    parts = [run[start:stop] for start, stop in pairwise([0, *cuts, len(run)])]
    are_boards = all(_is_playable((line.text for line in part), allowance) for part in parts)
    return parts if are_boards else [run]


def _build(run: Run, place: str, allowance: Allowance) -> tuple[Level, int, int]:
    """The level, less titles and notes at its edges that look like rows, such as `#1 (2)`."""
    rows = [line.text for line in run]
    if not (_is_wall(run[0]) and _is_wall(run[-1])) and len(run) <= MAX_SIDE + 4:
        is_odd = [line.kind is Kind.BROKEN or _NOT_CELLS.search(line.text) for line in run]
        for start, below in sorted(product(range(3), repeat=2), key=sum):
            stop = len(run) - below
            if stop - start > 2 and not any(is_odd[start:stop]):
                level = build_level(rows[start:stop], place, allowance)
                if not level.error:
                    return level, start, stop
    return build_level(rows, place, allowance), 0, len(run)


def _is_board(run: Run) -> bool:
    has_objects = any(
        _OBJECT.search(row.text) if row.kind is Kind.ROW else "$" in row.text and len(run) > 2
        for row in run
    )
    return has_objects and (len(run) > 1 or "|" in run[0].text or _players(run) > 0)


def find_boards(text: str, allowance: Allowance, place: str | None = None) -> Layout:
    """The boards in any text. Errors name `place`, or else the file and the board's line."""
    text = unwrap(mark_comments(text), allowance.source, lambda rows: _is_playable(rows, allowance))
    levels, gaps, drawings = layout = Layout([], [[]], [])
    lines = without_margins(split_lines(text, allowance), allowance.source)
    for item in _joined(_runs(lines), allowance):
        if isinstance(item, Line):
            gaps[-1].append(item)
        elif _is_board(item):
            for run in _unstacked(item, allowance):
                where = place or f"{allowance.source}:{run[0].number}"
                level, start, stop = _build(run, where, allowance)
                levels.append(level)
                gaps[-1] += run[:start]
                gaps.append(run[stop:])
        else:
            gaps[-1].append(Line(item[0].number, "", Kind.TEXT))
            if len(item) > 2 and all(line.kind is Kind.ROW for line in item):
                drawings.append(item[0].number)
    return layout
