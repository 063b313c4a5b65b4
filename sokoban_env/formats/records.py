"""Boards within JSON, JSON Lines and CSV, under any key or column, as text or as lists of rows."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from sokoban_env.errors import LevelError
from sokoban_env.formats.boards import build_level
from sokoban_env.formats.limits import MAX_NESTING, MAX_PARSED_CHARACTERS
from sokoban_env.formats.run_length import RunLengthDecoder
from sokoban_env.formats.solutions import SolutionReader, is_moves
from sokoban_env.formats.text_layout import find_boards, split_lines
from sokoban_env.formats.translating import to_xsb
from sokoban_env.generation.splits import split_name
from sokoban_env.level import InvalidLevel, Level
from sokoban_env.lurd import count_pushes
from sokoban_env.symbols import Symbols

_TITLES = ("title", "name", "id", "level_id", "index")
_DETAILS = ("title", "author", "notes", "comment", "solution")
_PLAIN_KEYS = re.compile(r"(level|board|map|grid|rows|puzzle|room|text|data|state)\w*")
_PIECE = re.compile(r"[@p+P$b*B]")
_AROUND_JSON = re.compile(r"^(?:```|//|# ).*", re.MULTILINE)  # fences and comments
_SAMPLE = 1 << 18
# Numbers stay text: they are titles or symbols here, and a long one would be refused as an int.
_parse = partial(json.loads, parse_int=str, parse_float=str, strict=False)


def _as_text(value: Any) -> str | None:
    """Text itself, a list of rows, or a list of lists of cells."""
    if isinstance(value, str):
        return value.replace("\r\n", "\n")
    if not isinstance(value, list) or len(value) < 2:
        return None
    if all(isinstance(row, list) and all(isinstance(c, str) for c in row) for row in value):
        cells = [[cell.removesuffix(".0") or " " for cell in row] for row in value]
        is_grid = all(len(cell) <= 2 for row in cells for cell in row)
        return "\n".join(map("".join, cells)) if is_grid else None
    are_rows = all(isinstance(row, str) and not re.search(r"\n.|\|.", row) for row in value)
    return "\n".join(row.rstrip("\r\n") for row in value) if are_rows else None


class _Reader:
    def __init__(self, text: str, symbols: Symbols | None) -> None:
        self._symbols = symbols
        self._decoder, self._solutions = RunLengthDecoder(len(text)), SolutionReader(len(text))

    def boards(self, value: Any) -> list[tuple[str, ...]]:
        """The rows of each board in one value. Walls and goals alone are no board."""
        text = _as_text(value) or ""
        if self._symbols:
            text = to_xsb(text.replace("|", "\n") if "\n" not in text else text, self._symbols)
        if not re.search(r"[\n|]", text) or not re.search("#|WW", text):
            return []
        lines = split_lines(text)
        found = (
            tuple(lines[at].text for at in run if lines[at].text) for run in find_boards(lines)[0]
        )
        return [rows for rows in found if any(map(_PIECE.search, rows))]

    def levels(self, value: Any, place: str, key: str = "", depth: int = 0) -> Iterator[Level]:
        if depth > MAX_NESTING:
            raise LevelError(f"{place}: JSON values nest deeper than {MAX_NESTING}")
        if isinstance(value, dict):
            yield from self._record(value, place, key, depth)
        elif _as_text(value) is not None:
            for rows in self.boards(value):
                yield build_level(rows, place, self._decoder)
        elif isinstance(value, list):
            for index, each in enumerate(value):
                if isinstance(each, dict | list) or (isinstance(each, str) and len(each) > 2):
                    yield from self.levels(each, f"{place}[{index}]", "", depth + 1)

    def _record(self, record: dict[str, Any], place: str, key: str, depth: int) -> Iterator[Level]:
        texts = {
            name.strip().lower(): v.strip() for name, v in record.items() if isinstance(v, str)
        }
        found = {name: self.boards(value) for name, value in record.items()}
        beside_details = {
            name: each for name, each in found.items() if name.lower() not in _DETAILS
        }
        found = beside_details if any(beside_details.values()) else found
        names: dict[tuple[str, ...], str] = {}  # a board that a prompt repeats counts once
        for name, boards in found.items():
            names |= {rows: name for rows in boards if rows not in names}
        used = {name.strip().lower() for name in names.values()}
        title = next((texts[name] for name in _TITLES if name in texts and name not in used), key)
        for name, value in record.items():
            if _as_text(value) is None:
                inner = "" if _PLAIN_KEYS.fullmatch(name.lower()) else name
                yield from self.levels(value, f"{place}.{name[:40]}", title or inner, depth + 1)
            for rows in dict.fromkeys(each for each in found.get(name, ()) if names[each] == name):
                is_named = len(used) > 1 and not title and not _PLAIN_KEYS.fullmatch(name.lower())
                details = {detail: texts.get(detail, "") for detail in ("author", "notes")}
                level = build_level(
                    rows, place, self._decoder, name if is_named else title, **details
                )
                moves = texts.get("solution", "")
                saved = [(moves, "", place)] if is_moves(moves) and len(names) == 1 else []
                yield self._solutions.attach(level, saved)


def read_json(text: str, source: str, symbols: Symbols | None) -> list[Level] | None:
    """None if this is neither JSON nor JSON Lines."""
    text = _AROUND_JSON.sub("", text)
    if not re.match(r'\s*(?:\{\s*"|\[\s*[\[{"]|"[^\n]*\\n)', text):
        return None
    reader = _Reader(text, symbols)
    try:
        with suppress(json.JSONDecodeError):
            is_one_line = "\n" not in text.strip()
            return list(reader.levels(_parse(text), f"{source}:{'1' if is_one_line else ' $'}"))
        levels, parsed = list[Level](), 0
        for number, line in enumerate(text.split("\n"), 1):
            try:
                value = _parse(line) if line.strip() else None
            except json.JSONDecodeError as error:
                levels.append(InvalidLevel("", f"{source}:{number}: malformed JSON: {error.msg}"))
            else:
                found = list(reader.levels(value, f"{source}:{number}"))
                levels += found
                parsed += bool(found)
    except RecursionError:
        raise LevelError(f"{source}: JSON values nest deeper than {MAX_NESTING}") from None
    return levels if parsed else None


def json_fault(text: str) -> str | None:
    """The line and cause, if a text looks like JSON and is not."""
    try:
        if re.match(r'\s*(?:\{\s*"|\[\s*[{"])', text):
            _parse(text)
    except json.JSONDecodeError as error:
        return None if error.msg == "Extra data" else f"{error.lineno}: malformed JSON: {error.msg}"
    return None


def _cell(text: str) -> Any:
    """A table's cell may hold a printed list, or line breaks written as backslash and n."""
    if re.match(r"\s*\[\s*[\['\"]", text):
        with suppress(json.JSONDecodeError, RecursionError):
            return _parse(re.sub(r"'\s+'", "', '", text).replace("'", '"'))
    return text.replace("\\n", "\n") if "\n" not in text else text


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    """Each row's first line and cells."""
    header = text[: text.find("\n")]
    is_spaced = 0 < header.count(delimiter) == header.count(f"{delimiter} ")
    rows, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=is_spaced), 1
    for cells in rows:
        if any(cell.strip() for cell in cells):
            yield line, [*map(_cell, cells)]
        line = rows.line_num + 1


def _delimiter(sample: str, reader: _Reader) -> str | None:
    """The one under which most rows have a board in a cell, or None if this is no table."""
    scores = {}
    for delimiter in ",;\t":
        rows = [cells for (_, cells), _ in zip(_rows(sample, delimiter), range(20), strict=False)]
        hits = [cells for cells in rows if any(map(reader.boards, cells))]
        columns = min((sum(map(bool, cells)) for cells in hits), default=0)
        is_quoted = re.search(rf'(?:^|{delimiter})"|\\n', sample, re.MULTILINE)
        if hits and len(hits) >= min(len(rows) - 3, len(rows) / 2) and (columns > 1 or is_quoted):
            scores[delimiter] = len(hits), columns
    return max(scores, key=scores.__getitem__, default=None)


def read_table(text: str, source: str, symbols: Symbols | None) -> list[Level] | None:
    """None if this is no CSV or TSV table of boards."""
    reader, levels, header = _Reader(text, symbols), list[Level](), list[Any]()
    usual_limit = csv.field_size_limit(MAX_PARSED_CHARACTERS)
    try:
        delimiter = _delimiter(text[:_SAMPLE], reader)
        for line, cells in _rows(text, delimiter) if delimiter else ():
            names = [*map(str, header), *[""] * len(cells)]
            record = {names[at] or f"data{at}": cell for at, cell in enumerate(cells)}
            levels += reader.levels(record, f"{source}:{line}")
            header = header if levels else cells
    finally:
        csv.field_size_limit(usual_limit)
    return levels or None


def _as_record(level: Level) -> dict[str, Any]:
    record: dict[str, Any] = {"title": level.title, "board": str(level)}
    record |= {name: text for name in ("author", "notes") if (text := getattr(level, name))}
    if level.solutions:
        moves = level.solutions[0].moves
        record |= {"solution": moves, "moves": len(moves), "pushes": count_pushes(moves)}
    return record | {"split": split_name(level.board)}


def write_jsonl(levels: Iterable[Level]) -> str:
    return "".join(json.dumps(_as_record(level)) + "\n" for level in levels)
