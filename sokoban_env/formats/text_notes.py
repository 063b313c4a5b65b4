"""The text around boards: titles, authors, notes and saved solutions."""

import re

from sokoban_env.formats.lines import COMMENT_END, Kind, Line
from sokoban_env.formats.solutions import Details, is_moves

_PROPERTY = re.compile(
    r"(title|name|author|comment|solution|collection|copyright|date[\w ]{0,20}|description"
    r"|difficulty|e-?mail|game|homepage|id|optimality|optimizer|solver|time|url|view|web ?site"
    r"|(?:box|goal)order|(?:solution|author|own) [a-z ]{0,20})\s*:(.*)",
    re.IGNORECASE,
)
_TAG = re.compile(
    r"\s*;+(?:(?=[A-Z]{3})|\s*(?=AUTHOR|TITLE))(TITLE|NAME|AUTHOR|COMMENT|SOLUTION|COLLECTION|COPYRIGHT|DATE"
    r"|DESCRIPTION|DIFFICULTY|E?MAIL|HOMEPAGE|URL|WEBSITE)(?:\s*[:=]|\s|$)(.*)"
)
PLAIN_NAME = re.compile(
    r"(?:level|board|map|grid|row|line|layout|puzzle|room|stage|text|data|solution|hint|note)s?",
    re.IGNORECASE,
)
_EMPHASIS = re.compile(
    r"\*\*(\w.*)\*\*|={2,6}+ ?(\w[^=]*+)={2,6}|\*{1,3} (\w.*)|\\\w*section\{(.+)\}|\[(\w[^\]]*+)\]"
)
_LABEL = re.compile(r"\s*[A-Za-z]{1,3} ?[0-9]+\s*")
_SEPARATOR = re.compile(r"[\s;]*+(?:[-_=*~| \t]++|\+-++\+?|(?:```|~~~)[\w-]*)")


def bare(line: Line) -> str:
    """A line without the `;` or `#` that marks it as a comment."""
    text = line.text.strip()
    if marked := _EMPHASIS.fullmatch(text):
        return marked[marked.lastindex or 0].strip()
    return text.strip("#").strip() if line.kind is Kind.BROKEN else text.lstrip(";").strip()


def property_of(line: Line) -> tuple[str, str]:
    """The lower-case key and the value of a known `Key: value` or `;KEY value`, or two blanks."""
    if ":" not in line.text and ";" not in line.text:
        return "", ""
    match = _PROPERTY.match(bare(line)) or _TAG.match(line.text)
    if not match or line.kind is Kind.COMMENT:
        return "", ""
    return re.sub("^name$", "title", match[1].lower()), match[2].strip()


def starts_moves(line: Line) -> bool:
    """A label such as L1 has only letters of moves, and is none."""
    return is_moves(line.text) and not _LABEL.fullmatch(line.text)


def is_separator(line: Line) -> bool:
    """A rule, or the fence around code in Markdown."""
    return line.kind is not Kind.COMMENT and bool(_SEPARATOR.fullmatch(line.text))


def is_heading(line: Line) -> bool:
    """Whether a line could be a title on its own."""
    if line.kind is Kind.COMMENT or property_of(line)[0] or COMMENT_END.match(line.text):
        return False
    return bool(bare(line).strip("-_=*#~| \t"))


def read_details(lines: list[Line], source: str) -> Details:
    """Read the lines that belong to one board."""
    details, index, heading = Details(), 0, None
    while index < len(lines):
        line, index = lines[index], index + 1
        key, value = property_of(line)
        if line.kind is Kind.COMMENT:
            details.notes += [] if COMMENT_END.match(line.text) else [line.text]
        elif is_moves(value) if key == "solution" else starts_moves(line):
            moves = [value if key else line.text]
            while index < len(lines) and is_moves(lines[index].text):
                moves.append(lines[index].text)
                index += 1
            if moves[0].count("(") != moves[0].count(")") and len(moves) == 1:
                details.notes.append(line.text)
                continue
            title = details.notes.pop() if heading and not key else ""
            details.saved.append(("".join(moves), title, f"{source}:{line.number}"))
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
