r"""Put the rows of boards on lines of their own, whatever markup or source code is around them.

Errors still name the lines of the file: a new line break is written as \r, which starts a line
without counting one, and a line break that is taken out is written as the comment line `::`.
"""

import html
import re
from collections.abc import Callable
from itertools import pairwise

from sokoban_env.formats.limits import (
    MAX_WRAPPED_CHARACTERS,
    MAX_WRAPPINGS,
    SAMPLE,
    check_count,
    too_large,
)

_FLOOR = r"[-_ \t@+$*.]"  # any cell but a wall
_ROW = rf"{_FLOOR}*+#[-_ \t@+$*.#]*+"

_MARKUP = re.compile(
    r"#(?:\s*+(?:</\w++>|<br\b|\]\]>|\[/code\])|&nbsp;)|<pre\b|&#35;", re.IGNORECASE
)
_PAGE = re.compile(r"\s*+(?:<\?xml[^>]*+>\s*+)?<(?:!DOCTYPE\s++)?html\b", re.IGNORECASE)
_INLINE_TAG = re.compile(r"</?(?:a|b|i|u|em|strong|span|font|mark|small)\b[^<>]*+>", re.IGNORECASE)
_ONE_CELL = re.compile(r"<t[dh]\b[^<>]*+>(?:\s*+(&#?\w++;|[^<\s]))?\s*+</t[dh]>\s*+", re.IGNORECASE)
# A tag with rows in its attributes is left for the step that reads quotes.
_TAG = r"<!--[^<>]*+>|<!\[CDATA\[|\]\]>|\[/?code\]|<[/!?]?[a-z](?:[^<>#]|#(?!#))*+>"
_TAGS = re.compile(rf"(?:\n[ \t]*+)?(?:{_TAG})(?:\s*+(?:{_TAG}))*+(?:[ \t]*+\n)?", re.IGNORECASE)
_PARAGRAPH = re.compile(r"<(?:/?(?:p|pre|h[1-6]|table)\b|br[^>]*+>\s*+<br)", re.IGNORECASE)
_NAME_ATTRIBUTE = re.compile(
    r"""<(?:level|map|puzzle|board|room|stage)\b[^<>]*?\b(?:name|title|id)=("[^"]*+"|'[^']*+')""",
    re.IGNORECASE,
)
_MEANINGFUL_TAG = re.compile(r"<(?:h([1-6])|(name|author))\b[^<>]*+>\s*+\Z", re.IGNORECASE)

_QUOTED = re.compile(
    r"""["'`\[\]}=:\\](?:(?<=#["'`\]}])|(?<=#\\)[nr]|(?<!::)(?:\w{0,16}\()?[ |_-]*+#[ _-]*+#)"""
)
_QUOTED_CELLS = re.compile(r"""(["'])[-_ @+$*.#]\1(?:[ \t]*+,[ \t]*+\1.\1){2,}+""")
_OPENING = re.compile(
    r"""(["'`\[{]|"\w{0,16}\(|[a-z][(>]|= ?|(?<!itle|thor|ment|tion): )"""
    rf"(?=\|?{_ROW}(?:\\n)?\\?\n[ \t|]*+{_FLOOR}*+#)"
)
_CLOSING = re.compile(rf"""(#(?:\\n)?[ \\]*+\n[ \t|]*+{_ROW})(?:\\n)?(?=["'`\])}}](?!\w))""")
_STRING = re.compile(
    r"""^[ \t]*+(?://|--[ \t]|;|\0|#[ \t])[^\n\r]*+|(?<!\\)(["'`])((?:(?!\1)[^\\\n\r]|\\.)*+)\1""",
    re.MULTILINE,
)
_HOLDS_ROWS = re.compile(
    rf"{_FLOOR}*+(?:$|#[^#]*+#|#{_FLOOR}*+(?:$|\\n))|[-_ 0-9(]*[0-9]#|.*#(?:\\[nr]|\|)"
)
_ESCAPED_BREAK = re.compile(r"(?:\\r)?\\n")
_IDLE_CODE = re.compile(r"(?://|/\*|#|-- |;).*|[\s0-9]")
_FIRST_ROW = re.compile(
    rf"\r(?<!::\r)(?<!#\r)([-_ \t#]++(?:\\n)?\\?)((?:\n(?:::\r)?{_FLOOR}*+#[^\n\r]*+){{2,}}+)"
)


def unescape(text: str) -> str:
    """Replace HTML's entities. Python would raise on a character number of thousands of digits."""
    return html.unescape(re.sub(r"&#[xX]?[0-9a-fA-F]{20,}+;?", "\ufffd", text))


def _line_break(taken_out: str) -> str:
    return "\n::" * taken_out.count("\n") + "\r"


def _for_tags(match: re.Match[str]) -> str:
    """The tags between two texts part them as rows, or else as paragraphs."""
    tags = match[0]
    is_apart = _PARAGRAPH.search(tags) or len(re.findall(r"<(?!/?t[dr]\b)", tags)) > 2
    text = _line_break(tags) + "\r" * bool(is_apart)
    if name := _NAME_ATTRIBUTE.search(tags):
        text += f"Title: {name[1][1:-1]}\r"
    if opened := _MEANINGFUL_TAG.search(tags):
        text += f"{'#' * int(opened[1])} " if opened[1] else f"{opened[2].lower()}: "
    return text


def _without_markup(text: str) -> str:
    text = _ONE_CELL.sub(lambda cell: cell[1] or "-", _INLINE_TAG.sub("", text))
    return unescape(_TAGS.sub(_for_tags, text)).replace("\xa0", " ")


def _as_one_string(cells: re.Match[str]) -> str:
    return '"' + "".join(re.findall(f"{cells[1]}(.){cells[1]}", cells[0])) + '"'


def _without_strings(text: str) -> str:
    """Take rows out of string literals.

    The code between two rows of a board is the same each time, such as `,` or `); rows.add(`, and
    a board has at least three rows. So code that is unlike that on both sides parts two boards.
    """
    strings = [each for each in _STRING.finditer(text) if each[2] and _HOLDS_ROWS.match(each[2])]
    rows = [
        _ESCAPED_BREAK.sub("\r", each[2]).replace("\\$", "$").strip("\r").split("\r")
        for each in strings
    ]
    between = [text[one.end() : two.start()] for one, two in pairwise(strings)]
    code = [_IDLE_CODE.sub("", each) + "\n" * ("\n\n" in each) for each in between]
    groups = [[0]] if strings else []
    for at, each in enumerate(code):
        if len(rows[at]) == len(rows[at + 1]) == 1:
            is_joined = each in ("", ",") or code[max(at - 1, 0) : at + 2].count(each) > 1
        else:
            is_joined = each in ("", "+", ".", "..", "&", "\\")
        if is_joined:
            groups[-1].append(at + 1)
        else:
            groups.append([at + 1])
    parts, done = [], 0
    for group in groups:
        board = "|".join(row for at in group for row in rows[at])
        if board.count("|") > 1 and (board.count("#") > 5 or re.search("[0-9]#", board)):
            for at in group:
                before = text[done : strings[at].start()]
                parts += [f"{before}=\r::\r" if at == group[0] else _line_break(before)]
                parts += ["\r".join(rows[at]), "\r" * (at == group[-1])]
                done = strings[at].end()
    return "".join([*parts, text[done:]])


def _align_first_row(match: re.Match[str], is_playable: Callable[[list[str]], bool]) -> str:
    """A row that follows a quote or a tag may lack the indent that the other rows have."""
    rows = [row.rstrip("\\n") for row in (match[1], *match[2].replace("::\r", "").split("\n")[1:])]
    first, *others = (len(row) - len(row.lstrip()) for row in rows)
    indent = rows[1][: min(others)]
    is_indented = not indent or (first >= len(indent) and is_playable(rows))
    return match[0] if is_indented else f"\r{indent}{match[1]}{match[2]}"


def _check_size(text: str, marks: str, what: str, source: str) -> None:
    if len(text) > MAX_WRAPPED_CHARACTERS:
        raise too_large(source, MAX_WRAPPED_CHARACTERS)
    check_count(text, marks, MAX_WRAPPINGS, what, source)


def is_page(text: str) -> bool:
    """Whether this is a whole web page."""
    return bool(_PAGE.match(text))


def has_quoted_rows(text: str) -> bool:
    """Whether a quote, a bracket or an escaped line break touches a wall."""
    return bool(_QUOTED.search(text, 0, SAMPLE))


def unwrap(text: str, source: str, is_playable: Callable[[list[str]], bool]) -> str:
    """The text without markup, and with no quote left beside a row. Plain text stays as it is."""
    has_tags = any(map(text.__contains__, ("<", "[/", "&"))) and _MARKUP.search(text, 0, SAMPLE)
    if has_tags or is_page(text):
        _check_size(text, "<&[", "tags and entities", source)
        text = _without_markup(text)
    if has_quoted_rows(text):
        _check_size(text, "\"'`", "quotes", source)
        text = _QUOTED_CELLS.sub(_as_one_string, text)
        text = _without_strings(_OPENING.sub("\\1\r", _CLOSING.sub("\\1\r", text)))
    return _FIRST_ROW.sub(lambda match: _align_first_row(match, is_playable), text)
