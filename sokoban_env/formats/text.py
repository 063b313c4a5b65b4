"""XSB and SOK: boards in plain text, with titles, notes and solutions around them."""

import textwrap
from collections.abc import Iterable

from sokoban_env.errors import printable
from sokoban_env.formats.code_titles import code_details, is_code
from sokoban_env.formats.limits import Allowance
from sokoban_env.formats.lines import Kind, Line
from sokoban_env.formats.solutions import is_moves, with_details
from sokoban_env.formats.text_layout import find_boards
from sokoban_env.formats.text_notes import bare, is_heading
from sokoban_env.formats.titles import prose_details
from sokoban_env.level import Level


def read_text(text: str, allowance: Allowance) -> list[Level]:
    """The levels in any text that is not read as records."""
    levels, gaps, drawings = find_boards(text, allowance)
    for number in drawings:
        allowance.warn(f"{allowance.source}:{number}: skipped a drawing of walls alone")
    if not levels:
        return []
    source = allowance.source
    found = code_details(gaps, source) if is_code(gaps) else prose_details(levels, gaps, source)
    return [with_details(*each, allowance) for each in zip(levels, found, strict=True)]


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
