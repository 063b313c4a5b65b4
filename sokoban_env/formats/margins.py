"""Take row numbers, and the marks of comments in code, off the left of boards."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from sokoban_env.errors import LevelError
from sokoban_env.formats.lines import Kind, Line, as_line

_MARGIN = re.compile(
    r"[ \t]*+(?:(?:(?:#|[ac-oq-vx-z][a-z]{0,3}[ =_]?)(?=[0-9]))?[\[(]?"
    r"(?P<label>[0-9]{1,7}+|[a-z](?=\W))(?:[ \t]*+[\]):|>│=,]|\.(?=\s))*+"
    r"|//[/!]?|%++|rem\b|[|│!+]|(?:[*#]|--)(?= |$))(?!.*#\|.*#)",
    re.IGNORECASE,
)

_Marks = dict[int, re.Match[str]]  # by the index of the line


def _rest(mark: re.Match[str]) -> str:
    return mark.string[mark.end() :].rstrip("|│")


def _number(mark: re.Match[str]) -> int:
    return int(mark["label"]) if mark["label"].isdigit() else ord(mark["label"])


def _are_row_numbers(rows: list[re.Match[str]], is_whole: bool) -> bool:
    """The counts of run-length rows touch their cells, are above 1, and do not count up."""
    numbers = [*map(_number, rows)]
    steps = {two - one for one, two in pairwise(numbers) if two > 1 or two == one - 1}
    do_count = len(rows) > 2 and steps in ({1}, {-1})
    are_apart = all(
        (_rest(mark)[0].isspace() or not mark[0][-1].isalnum())
        and not re.search("[0-9]", _rest(mark))
        for mark in rows
    )
    if not are_apart or "#" in rows[0][0]:
        return is_whole and do_count
    return is_whole or do_count or min(numbers) < 2


def _keeps_columns(rows: list[re.Match[str]], place: str) -> bool:
    """Whether the rows line up as they stand, or else each starts right after its number."""
    width = min(mark.end() for mark in rows)
    if all(mark.end() == width for mark in rows) or _rest(rows[0]).startswith("\t"):
        return True
    gaps = [(len(_rest(mark)) - len(_rest(mark).lstrip()), mark.end() > width) for mark in rows]
    if min(gaps) > (1, False) or min(gaps)[1]:  # the short numbers may have been padded
        raise LevelError(
            f"{place}: the row numbers differ in width, so the rows may be shifted; "
            "remove the numbers, or align them to the right"
        )
    return False


def _without_margin(block: list[Line], marks: _Marks, is_alone: bool, source: str) -> list[Line]:
    """`block` has lines that begin alike. It `is_alone` if no other row touches it."""
    if not marks[0]["label"] and (len(marks) < 3 or not is_alone):
        return block
    rows = [mark for mark in marks.values() if as_line(0, _rest(mark)).kind is Kind.ROW]
    is_whole, keeps_columns = is_alone and len(rows) > 2, False
    if marks[0]["label"] and rows and _are_row_numbers(rows, is_whole):
        keeps_columns = _keeps_columns(rows, f"{source}:{block[0].number}")
        if any(one >= two for one, two in pairwise(map(_number, marks.values()))):
            marks = {at: mark for at, mark in marks.items() if "#" in _rest(mark)}  # not titles
    elif marks[0]["label"] or not is_whole:
        return block
    for at, mark in marks.items():
        blanks = re.sub(r"\S", " ", mark[0]) * keeps_columns
        block[at] = as_line(block[at].number, (blanks + _rest(mark)).rstrip())
    return block


def without_margins(lines: Iterable[Line], source: str) -> Iterator[Line]:
    """The lines, less any margin that runs down a whole board."""
    block, marks = list[Line](), _Marks()
    margin, follows_row = None, False
    for line in lines:
        if not margin and (not line.text or (follows_row and line.text[0] in "#-_")):
            mark = own = None
        else:
            mark = _MARGIN.match(line.text)
            is_numbered = mark["label"] if mark else margin == "number" and not line.text
            own = (
                "number"
                if is_numbered
                else mark and mark[0].replace(" ", "" if "|" in mark[0] else " ")
            )
        if block and own != margin:
            is_alone = not follows_row and not (line.kind is Kind.ROW and block[-1].text)
            yield from _without_margin(block, marks, is_alone, source)
            follows_row, block, marks = block[-1].kind is Kind.ROW, [], {}
        if margin := own:
            if mark:
                marks[len(block)] = mark
            block.append(line)
        else:
            follows_row = line.kind is Kind.ROW
            yield line
    if block:
        yield from _without_margin(block, marks, not follows_row, source)
