"""SLC, the XML format. Entities are refused, and a DTD is never fetched."""

import html
import re
from collections.abc import Iterable
from xml.sax.saxutils import quoteattr

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from sokoban_env.errors import LevelError, printable
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.limits import (
    MAX_NESTING,
    MAX_WRAPPINGS,
    MAX_XML_ATTRIBUTES,
    Allowance,
    check_count,
)
from sokoban_env.formats.wrappings import is_page, unescape
from sokoban_env.level import Level

_XML_START = re.compile(
    r"\s*<(\?xml|!DOCTYPE|!--|SokobanLevels|LevelCollection|Level\b[^>\n]*>\s*<)"
)
# The parser copies a namespace, and a DTD's default attributes, into every element.
_COPIED_TO_ELEMENTS = (
    re.compile(r"""xmlns[\w:.-]{0,99}+\s*+=\s*+(?:"[^"]{999}|'[^']{999})"""),
    re.compile(r"<!DOCTYPE[^\[><]*+\[(?:(?!\]\s*+>\s*+<\w)[^\0]){9999}"),
)
_PROSE = re.compile(
    r"<(Title|Description|Email|Url)>(?:(?!</?(?:Title|Description|Email|Url|Level)).)*+</\1>", re.S
)
_ATTRIBUTE = re.compile(r'\b(Id|Copyright)="([^\n]{0,200}?)"(?=\s*/?>|\s+\w+=)')
_LOOSE_AMPERSAND = re.compile(r"&(?:#?\w{1,30};)?")
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _mended(text: str) -> str:
    """Titles and descriptions are often typed in by hand, with characters that XML forbids."""
    text = _PROSE.sub(lambda prose: "\n" * prose[0].count("\n"), text)
    text = _LOOSE_AMPERSAND.sub(lambda entity: html.escape(unescape(entity[0])), text)
    escapes = str.maketrans({"<": "&lt;", '"': "&quot;"})
    text = _ATTRIBUTE.sub(lambda each: f'{each[1]}="{each[2].translate(escapes)}"', text)
    return _FORBIDDEN.sub("", text)


def is_slc(text: str) -> bool:
    """Other XML, with rows in other elements, is left to the reader of any text."""
    has_rows = "###" not in text or re.search(r"<(?:\w++:)?[Ll][\s>]", text)
    return bool(_XML_START.match(text) and has_rows) and not is_page(text)


class _Reader:
    """The target of an XML parser."""

    def __init__(self, allowance: Allowance, skipped_lines: int) -> None:
        self.parser = DefusedXMLParser(target=self)
        self.levels: list[Level] = []
        self._allowance, self._skipped_lines = allowance, skipped_lines
        self._expat = self.parser.parser
        self._path: list[str] = []
        self._rows: list[list[str]] = []
        self._collection_author = self._author = self._title = self._place = ""

    @property
    def place(self) -> str:
        return f"{self._allowance.source}:{self._expat.CurrentLineNumber + self._skipped_lines}"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2].lower()
        self._path.append(name)
        self._allowance.search()
        if len(self._path) > MAX_NESTING:
            raise LevelError(f"{self.place}: XML elements nest deeper than {MAX_NESTING}")
        if name == "levelcollection":
            self._collection_author = attributes.get("Copyright", "").strip()
        elif name == "level":
            self._rows, self._place = [], self.place
            self._title = attributes.get("Id", attributes.get("id", "")).strip()
            self._author = attributes.get("Copyright", self._collection_author).strip()
        elif name == "l":
            self._rows.append([])

    def data(self, text: str) -> None:
        if self._path[-1:] == ["l"] and self._rows:
            self._rows[-1].append(text.replace("\xa0", " "))

    def end(self, tag: str) -> None:
        if self._path.pop() == "level":
            rows = ["".join(parts) for parts in self._rows]
            level = build_level(rows, self._place, self._allowance, self._title, self._author)
            self.levels.append(level)

    def close(self) -> None:
        pass


def read_slc(text: str, allowance: Allowance) -> list[Level]:
    check_count(text, "=", MAX_XML_ATTRIBUTES, "XML attributes", allowance.source)
    try:
        return _read(text, allowance)
    except LevelError as error:
        if "malformed" not in str(error):
            raise
        check_count(text, '&"', MAX_WRAPPINGS, "entities and quotes in malformed XML", str(error))
        levels = _read(_mended(text), allowance)
        allowance.warn(f"{error}; mended")
        return levels


def _read(text: str, allowance: Allowance) -> list[Level]:
    body = text.lstrip()
    reader = _Reader(allowance, text.count("\n", 0, len(text) - len(body)))
    if any(pattern.search(body) for pattern in _COPIED_TO_ELEMENTS):
        raise LevelError(f"{allowance.source}: the XML's namespace or DTD is longer than the limit")
    try:
        reader.parser.feed(body)
        reader.parser.close()
    except DefusedXmlException as error:
        raise LevelError(f"{reader.place}: XML entities are not allowed") from error
    except (ParseError, UnicodeError) as error:
        raise LevelError(f"{reader.place}: malformed XML: {error}") from error
    return reader.levels


def write_slc(levels: Iterable[Level]) -> str:
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<SokobanLevels>", "  <LevelCollection>"]
    for level in levels:
        height, width = level.shape
        title = quoteattr(printable(level.title))
        author = f" Copyright={quoteattr(printable(level.author))}" if level.author else ""
        lines.append(f'    <Level Id={title} Width="{width}" Height="{height}"{author}>')
        lines += [f"      <L>{row.replace('-', ' ')}</L>" for row in str(level).split("\n")]
        lines.append("    </Level>")
    return "\n".join([*lines, "  </LevelCollection>", "</SokobanLevels>", ""])
