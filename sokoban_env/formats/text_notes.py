"""The text around boards: titles, authors, notes and saved solutions."""

import re
from dataclasses import dataclass, field

from sokoban_env.errors import LevelError
from sokoban_env.formats.limits import MAX_MOVES
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.formats.text_layout import COMMENT_END, Kind, Line
from sokoban_env.level import Solution

_PROPERTY = re.compile(
    r"(title|author|comment|solution|collection|copyright|date[\w ]{0,20}|description|difficulty"
    r"|e-?mail|game|homepage|id|optimality|optimizer|solver|time|url|view|web ?site"
    r"|(?:box|goal)order|(?:solution|author|own) [a-z ]{0,20})\s*:(.*)",
    re.IGNORECASE,
)
_MOVE_CHARACTERS = re.compile(r"[lurdLURD0-9()\[\]{}* \t]+")


def bare(line: Line) -> str:
    """A line without the `;` or `#` that marks it as a comment."""
    text = line.text.strip()
    return text.strip("#").strip() if line.kind is Kind.BROKEN else text.lstrip(";").strip()


def property_of(line: Line) -> tuple[str, str]:
    """The lower-case key and the value of a known `Key: value` line, or two empty strings."""
    match = _PROPERTY.match(bare(line)) if line.kind is not Kind.COMMENT else None
    return (match[1].lower(), match[2].strip()) if match else ("", "")


def is_moves(text: str) -> bool:
    return bool(_MOVE_CHARACTERS.fullmatch(text) and re.search("[lurdLURD]", text))


def is_heading(line: Line) -> bool:
    """Whether a line could be a title on its own."""
    if line.kind is Kind.COMMENT or property_of(line)[0] or COMMENT_END.match(line.text):
        return False
    return bool(bare(line).strip("-_=*#~ \t"))


@dataclass
class Details:
    title: str | None = None
    author: str = ""
    notes: list[str] = field(default_factory=list)
    solutions: list[Solution] = field(default_factory=list)


def _solution(moves: list[str], title: str, decoder: RunLengthDecoder) -> Solution:
    letters = decoder.expand(re.sub(r"[\s*]", "", "".join(moves)), MAX_MOVES)
    if len(letters) > MAX_MOVES:
        raise LevelError(f"a solution is longer than the limit of {MAX_MOVES:,} moves")
    return Solution(letters, title)


def read_details(lines: list[Line], source: str, decoder: RunLengthDecoder) -> Details:
    """Read the lines that belong to one board."""
    details, index, heading = Details(), 0, None
    while index < len(lines):
        line, index = lines[index], index + 1
        key, value = property_of(line)
        if line.kind is Kind.COMMENT:
            details.notes += [] if COMMENT_END.match(line.text) else [line.text]
        elif is_moves(value if key == "solution" else line.text):
            moves = [value if key else line.text]
            while index < len(lines) and is_moves(lines[index].text):
                moves.append(lines[index].text)
                index += 1
            if moves[0].count("(") != moves[0].count(")") and len(moves) == 1:
                details.notes.append(line.text)
                continue
            title = details.notes.pop() if heading and not key else ""
            try:
                details.solutions.append(_solution(moves, title, decoder))
            except LevelError as error:
                raise LevelError(f"{source}:{line.number}: {error}") from error
        elif key == "title" and details.title is None:
            details.title = value
        elif key == "author" and not details.author:
            details.author = value
        elif text := value if key == "comment" else bare(line):
            details.notes.append(text)
        if line.text:
            names_moves = is_heading(line) or (key == "solution" and not value)
            heading = names_moves and not is_moves(line.text)
    return details
