"""Load levels from a file, a folder, a zip or a named collection."""

import os
import reprlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sokoban_env.errors import LevelError
from sokoban_env.files import PathLike
from sokoban_env.formats.boards import title_of_file
from sokoban_env.formats.boxoban import read_boxoban
from sokoban_env.formats.containers import (
    folder_files,
    gunzip,
    is_gzip,
    is_zip,
    read_bytes,
    zip_members,
)
from sokoban_env.formats.decoding import decode
from sokoban_env.formats.downloads import locate
from sokoban_env.formats.foreign import binary_format, not_read, text_format
from sokoban_env.formats.limits import (
    FAILURE_LINES,
    MAX_LINES,
    MAX_PARSED_CHARACTERS,
    MAX_WARNINGS,
    SAMPLE,
    Allowance,
    LimitError,
    check_count,
    too_large,
    warn,
)
from sokoban_env.formats.records import json_fault, read_json, read_table
from sokoban_env.formats.slc import is_slc, read_slc
from sokoban_env.formats.text import read_text
from sokoban_env.formats.translating import guess_symbols, to_xsb, with_hidden_goal
from sokoban_env.formats.uci import is_uci, read_uci
from sokoban_env.level import Level
from sokoban_env.plurals import counted
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.symbols import NAMED, SYMBOLS_HINT, Symbols, SymbolsLike, as_symbols


def _read_any(text: str, allowance: Allowance, symbols: Symbols | None) -> list[Level]:
    if is_uci(text) and not symbols:
        return read_uci(text, allowance.source)
    records = read_json(text, allowance, symbols)
    if records := read_table(text, allowance, symbols) if records is None else records:
        return records
    levels = read_text(to_xsb(text, symbols, allowance.source) if symbols else text, allowance)
    if fault := json_fault(text):
        if all(level.error for level in levels):
            raise LevelError(f"{allowance.source}:{fault}")
        allowance.warn(f"{allowance.source}:{fault}; read as plain text")
    return levels


def _parse(
    text: str, source: str, symbols: Symbols | None, allowance: Allowance
) -> LevelCollection:
    allowance.open(source, len(text))
    if not symbols and (regular := read_boxoban(text, allowance)) is not None:
        return regular
    if len(text) > MAX_PARSED_CHARACTERS:
        raise too_large(source, MAX_PARSED_CHARACTERS)
    check_count(text, "\n", MAX_LINES, "lines", source)
    guessed = None if symbols else guess_symbols(text[:SAMPLE])
    if is_slc(text):
        levels = read_slc(to_xsb(text, symbols, source) if symbols else text, allowance)
    else:
        levels = _read_any(text, allowance, symbols or guessed)
    if all(level.error for level in levels):
        if name := text_format(text[:SAMPLE]):
            raise LevelError(f"{source}: {not_read(name)}")
        if guessed and levels and SYMBOLS_HINT not in str(levels[0].error):
            raise LevelError(f"{levels[0].error}; {SYMBOLS_HINT}")
    if (symbols or guessed) == NAMED["numeric"]:
        levels = [with_hidden_goal(level, allowance) for level in levels]
    if len(levels) == 1 and not levels[0].title:
        levels = [levels[0].with_details(title=title_of_file(source))]
    return LevelCollection(levels)


def _or_skipped(
    read: Callable[[], LevelCollection], fatal: tuple[type[LevelError], ...] = ()
) -> LevelCollection:
    """One unreadable file does not stop a folder or a zip."""
    try:
        return read()
    except fatal:
        raise
    except LevelError as error:
        warn(f"{error}; skipped")
        return LevelCollection([])


def _text(data: bytes, source: str, encoding: str | None) -> str:
    if name := binary_format(data):
        raise LevelError(f"{source}: {not_read(name)}")
    if is_zip(data) or is_gzip(data):
        raise LevelError(f"{source}: a zip or gzip file nested in another is not opened")
    return decode(data, source, encoding)


def _read_zip(
    data: bytes, source: str, encoding: str | None, symbols: Symbols | None
) -> LevelCollection:
    allowance = Allowance()

    def read(name: str, content: bytes) -> LevelCollection:
        allowance.source = name
        allowance.search(FAILURE_LINES)
        levels = _parse(_text(content, name, encoding), name, symbols, allowance)
        if len(levels) > len(levels.errors):
            allowance.found_level()
        return levels

    members = zip_members(data, source)
    return LevelCollection(_or_skipped(partial(read, *each), (LimitError,)) for each in members)


def _read_file(path: Path, encoding: str | None, symbols: Symbols | None) -> LevelCollection:
    data, source = read_bytes(path), str(path)
    if is_zip(data) and not binary_format(data):
        return _read_zip(data, source, encoding, symbols)
    text = _text(gunzip(data, source) if is_gzip(data) else data, source, encoding)
    del data  # a big file would otherwise be in memory three times
    if not text or text.isspace():
        raise LevelError(f"{source}: the file is empty")
    return _parse(text, source, symbols, Allowance())


def read_levels(
    source: PathLike, encoding: str | None = None, symbols: SymbolsLike | None = None
) -> LevelCollection:
    """Like `load_levels`, but it leaves invalid boards for the caller to report."""
    if not isinstance(source, str | os.PathLike):
        raise LevelError(
            f"levels must be a path or a collection's name, not {reprlib.repr(source)}"
        )
    path, own = locate(source), None if symbols is None else as_symbols(symbols)
    if path.is_dir():
        files = folder_files(path)
        levels = LevelCollection(
            _or_skipped(partial(_read_file, file, encoding, own)) for file in files
        )
    else:
        levels = _read_file(path, encoding, own)
    if not levels:
        raise LevelError(f"{path}: found no level; {SYMBOLS_HINT}")
    return levels


def load_levels(
    source: PathLike, encoding: str | None = None, symbols: SymbolsLike | None = None
) -> LevelCollection:
    """Read levels from a file, a folder, an archive or a named collection.

    The format is recognised from the content. It reads XSB and plain text, SOK, SLC, Boxoban, UCI
    coordinates, JSON, JSON Lines, CSV and TSV, and also finds boards within web pages and source
    code.

    An invalid board gives a :class:`LevelWarning`, and keeps its place in the result as a level
    whose `error` names the file, line and cause. The result's `valid()` leaves such boards out.

    Args:
        source: the path of a file, folder, zip or gzip file, or the name of a collection. "starter"
            and "graded" come with the package. Others, such as "microban1" and
            "boxoban/medium/valid", need `sokoban download` first.
        encoding: the text encoding, such as "latin-1". By default it is detected; give it if
            titles look wrong.
        symbols: the characters of the boards, if they are not XSB's. Give seven characters for
            wall, floor, goal, box on a goal, box, player and player on a goal, or the name "llm"
            (`#_O√XPS`) or "numeric" (`0123456`). Or give only those that differ from XSB's, as in
            `"wall=X box=*"` or `{"wall": "X"}`.

    Returns:
        A :class:`~sokoban_env.sources.collection.LevelCollection`, which is a sequence of
        :class:`Level` objects.

    Raises:
        LevelError: if the source does not exist, cannot be read, or holds no valid level.
    """
    levels = read_levels(source, encoding, symbols)
    levels.check_any_valid()
    errors = levels.errors
    if len(errors) > MAX_WARNINGS:
        errors[MAX_WARNINGS:] = [f"and {counted(len(errors) - MAX_WARNINGS, 'more invalid board')}"]
    for error in errors:
        warn(error)
    return levels
