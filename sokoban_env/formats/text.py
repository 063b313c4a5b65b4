"""XSB and SOK: boards in plain text, with titles, notes and solutions around them."""

import textwrap
import warnings
from collections.abc import Iterable
from itertools import pairwise

from sokoban_env.errors import LevelWarning, printable
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.formats.solutions import SolutionReader, is_moves
from sokoban_env.formats.text_layout import Kind, Line, find_boards, split_lines
from sokoban_env.formats.text_notes import (
    bare,
    is_heading,
    is_separator,
    property_of,
    read_details,
    starts_moves,
)
from sokoban_env.level import Level


def _has_title_key(lines: list[Line]) -> bool:
    return any(property_of(line)[0] == "title" for line in lines)


def _preface_start(gap: list[Line], is_header: bool, keys_come_first: bool) -> int:
    """Where, in the text before a board, the lines about that board begin."""
    end = len(gap)
    while end and not gap[end - 1].text:
        end -= 1
    start = end
    while start and gap[start - 1].text:
        start -= 1
    titles = [index for index in range(end) if property_of(gap[index])[0] == "title"]
    is_detached = is_header or start > 0
    is_near = bool(titles) and titles[-1] >= start
    touches_board = is_near and is_detached and end == len(gap)
    if touches_board or (titles and keys_come_first and (is_near or not is_header)):
        return titles[-1]
    if end - start > 1 and not is_detached:  # notes of the board above, unless a comment ends them
        return (
            end - 1 if gap[end - 1].text.startswith(";") and is_heading(gap[end - 1]) else len(gap)
        )
    headings = [index for index in range(start, end) if is_heading(gap[index])]
    if not is_header and any(map(starts_moves, gap[start:end])):
        is_word = gap[start].text.strip().istitle() and len(gap[start].text) > 2
        sits_on_board = start > 0 and end == len(gap)
        return start if end - start == 1 and (is_word or sits_on_board) else len(gap)
    if not headings or (titles and titles[-1] > headings[-1]):
        return len(gap)
    return headings[-1]


def _with_its_tags(gap: list[Line], start: int, is_header: bool) -> int:
    """Lines such as `;AUTHOR` just above a title belong with it, if a blank line precedes them."""
    first = start
    while first and gap[first - 1].text.startswith(";") and property_of(gap[first - 1])[0]:
        first -= 1
    is_apart = not gap[first - 1].text if first else is_header
    return first if is_apart and not _has_title_key(gap[first:start]) else start


def _titles_follow(gaps: list[list[Line]]) -> bool:
    """Whether this file puts each bare title after its board."""
    header, tail = ([line for line in gap if line.text] for gap in (gaps[0], gaps[-1]))
    if not tail or not is_heading(tail[0]) or any(map(starts_moves, tail)):
        return False
    if not any(map(is_heading, header)):
        return True
    attached_below = all(gap and is_heading(gap[0]) for gap in gaps[1:])
    return len(gaps) > 2 and attached_below and not any(gap[-1].text for gap in gaps[:-1])


def read_text(text: str, source: str) -> list[Level]:
    lines = split_lines(text)
    boards, drawings = find_boards(lines)
    for drawing in drawings:
        if sum(lines[index].kind is Kind.ROW for index in drawing) == len(drawing) > 2:
            message = f"{source}:{lines[drawing.start].number}: skipped a drawing of walls alone"
            warnings.warn(printable(message), LevelWarning, stacklevel=2)
        for index in drawing:
            lines[index] = lines[index]._replace(text="")
    edges = [range(0), *boards, range(len(lines), len(lines))]
    gaps = [
        [line._replace(text="") if is_separator(line) else line for line in lines[a.stop : b.start]]
        for a, b in pairwise(edges)
    ]
    titles_follow = _titles_follow(gaps)
    keys_come_first = _has_title_key(gaps[0]) and not _has_title_key(gaps[-1])
    cuts = [
        len(gap)
        if titles_follow
        else _with_its_tags(gap, _preface_start(gap, number == 0, keys_come_first), number == 0)
        for number, gap in enumerate(gaps[:-1])
    ] + [len(gaps[-1])]
    decoder, solutions, levels = RunLengthDecoder(len(text)), SolutionReader(len(text)), []
    for number, board in enumerate(boards):
        before, after = gaps[number][cuts[number] :], gaps[number + 1][: cuts[number + 1]]
        around = [line for line in after if line.text] if titles_follow else before
        untagged = [line for line in around if not property_of(line)[0]]
        first = around if titles_follow or _has_title_key(around) else untagged
        heading = first[0] if first and is_heading(first[0]) else None
        rest = [line for line in before + after if line is not heading]
        details = read_details(rest, source)
        level = build_level(
            [lines[index].text for index in board if lines[index].text],
            f"{source}:{lines[board.start].number}",
            decoder,
            (bare(heading) if heading else "") if details.title is None else details.title,
            author=details.author,
            notes="\n".join(details.notes).strip(),
        )
        levels.append(solutions.attach(level, details.saved))
    return levels


def _entry(level: Level) -> list[str]:
    """The board, with its title as a comment above if that reads back the same."""
    title = printable(level.title).strip()
    comment = Line(0, f"; {title}", Kind.TEXT)
    if is_heading(comment) and bare(comment) == title:
        lines = [comment.text, str(level)]
    else:
        lines = [str(level), f"Title: {title}"] if title else [str(level)]
    return [*lines, f"Author: {printable(level.author)}"] if level.author else lines


def write_xsb(levels: Iterable[Level]) -> str:
    return "\n".join("\n".join(_entry(level)) + "\n" for level in levels)


def _sok_entry(level: Level) -> str:
    lines = [str(level), f"Title: {printable(level.title)}".rstrip()]
    if level.author:
        lines.append(f"Author: {printable(level.author)}")
    if level.notes:
        notes = [printable(line.expandtabs()) for line in level.notes.splitlines()]
        # These would end the block, start another, or be taken for a comment or a quote.
        special = ("comment", "::", ">")
        guarded = [
            f"'{line}" if line.strip().lower().startswith(special) else line for line in notes
        ]
        lines += ["Comment:", *guarded, "Comment-End:"]
    for solution in level.solutions:
        heading = Line(0, printable(solution.title).strip(), Kind.TEXT)
        is_safe = heading.text[:1].isalpha() and is_heading(heading) and not is_moves(heading.text)
        lines += ["", heading.text if is_safe else "Solution", *textwrap.wrap(solution.moves, 70)]
    return "\n".join(lines) + "\n"


def write_sok(levels: Iterable[Level]) -> str:
    return "\n".join(map(_sok_entry, levels))
