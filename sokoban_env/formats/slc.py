"""SLC, the XML format. Entities are refused, and a DTD is never fetched."""

import html
import re
import warnings
from collections.abc import Iterable
from xml.sax.saxutils import quoteattr

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from sokoban_env.errors import LevelError, LevelWarning, printable
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.limits import MAX_NESTING
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.level import Level

_XML_START = re.compile(
    r"\s*<(\?xml|!DOCTYPE|!--|SokobanLevels|LevelCollection|Level\b[^>\n]*>\s*<)"
)


_PROSE = re.compile(
    r"<(Title|Description|Email|Url)>(?:(?!</?(?:Title|Description|Email|Url|Level)).)*+</\1>", re.S
)
_ATTRIBUTE = re.compile(r'\b(Id|Copyright)="([^\n]{0,1000}?)"(?=\s*/?>|\s+\w+=)')
_LOOSE_AMPERSAND = re.compile(r"&(?:#?\w{1,30};)?")
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _mended(text: str) -> str:
    """Titles and descriptions are often typed in by hand, with characters that XML forbids."""
    text = _PROSE.sub(lambda prose: "\n" * prose[0].count("\n"), text)
    text = _LOOSE_AMPERSAND.sub(lambda entity: html.escape(html.unescape(entity[0])), text)
    escapes = str.maketrans({"<": "&lt;", '"': "&quot;"})
    text = _ATTRIBUTE.sub(lambda each: f'{each[1]}="{each[2].translate(escapes)}"', text)
    return _FORBIDDEN.sub("", text)


def is_slc(text: str) -> bool:
    return bool(_XML_START.match(text))


class _Reader:
    """The target of an XML parser."""

    def __init__(self, source: str, length: int, skipped_lines: int) -> None:
        self.parser = DefusedXMLParser(target=self)
        self.levels: list[Level] = []
        self._source, self._skipped_lines = source, skipped_lines
        self._expat = self.parser.parser
        self._decoder = RunLengthDecoder(length)
        self._path: list[str] = []
        self._rows: list[list[str]] = []
        self._collection_author = self._author = self._title = self._place = ""

    @property
    def place(self) -> str:
        return f"{self._source}:{self._expat.CurrentLineNumber + self._skipped_lines}"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2].lower()
        self._path.append(name)
        if len(self._path) > MAX_NESTING:
            raise LevelError(f"{self.place}: XML elements nest deeper than {MAX_NESTING}")
        if name == "levelcollection":
            self._collection_author = attributes.get("Copyright", "")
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
            level = build_level(rows, self._place, self._decoder, self._title, author=self._author)
            self.levels.append(level)

    def close(self) -> None:
        pass


def read_slc(text: str, source: str) -> list[Level]:
    try:
        return _read(text, source)
    except LevelError as error:
        if "malformed" not in str(error):
            raise
        levels = _read(_mended(text), source)
        warnings.warn(printable(f"{error}; mended"), LevelWarning, stacklevel=2)
        return levels


def _read(text: str, source: str) -> list[Level]:
    body = text.lstrip()
    reader = _Reader(source, len(text), text.count("\n", 0, len(text) - len(body)))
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
