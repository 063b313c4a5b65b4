"""Load levels from a file, a folder, a zip or a named collection."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sokoban_env.errors import LevelError, LevelWarning, printable
from sokoban_env.files import PathLike
from sokoban_env.formats.boxoban import read_boxoban
from sokoban_env.formats.containers import folder_files, is_zip, read_bytes, zip_members
from sokoban_env.formats.decoding import decode
from sokoban_env.formats.downloads import locate
from sokoban_env.formats.limits import MAX_PARSED_CHARACTERS
from sokoban_env.formats.slc import is_slc, read_slc
from sokoban_env.formats.text import read_text
from sokoban_env.formats.uci import is_uci, read_uci
from sokoban_env.sources.collection import LevelCollection

_MAX_WARNINGS = 20


def _parse(text: str, source: str) -> LevelCollection:
    if (regular := read_boxoban(text, source)) is not None:
        return regular
    if len(text) > MAX_PARSED_CHARACTERS:
        limit = MAX_PARSED_CHARACTERS >> 20
        raise LevelError(
            f"{source}: the file is larger than the limit of {limit} MB for its format"
        )
    reader = read_slc if is_slc(text) else read_uci if is_uci(text) else read_text
    return LevelCollection(reader(text, source))


def _or_skipped(read: Callable[[], LevelCollection]) -> LevelCollection:
    """One unreadable file does not stop a folder or a zip."""
    try:
        return read()
    except LevelError as error:
        warnings.warn(printable(f"{error}; skipped"), LevelWarning, stacklevel=2)
        return LevelCollection([])


def _read_member(data: bytes, source: str, encoding: str | None) -> LevelCollection:
    if is_zip(data):
        raise LevelError(f"{source}: a zip nested in a zip is not opened")
    return _parse(decode(data, source, encoding), source)


def _read_file(path: Path, encoding: str | None) -> LevelCollection:
    data, source = read_bytes(path), str(path)
    if is_zip(data):
        return LevelCollection(
            _or_skipped(partial(_read_member, content, name, encoding))
            for name, content in zip_members(data, source)
        )
    text = decode(data, source, encoding)
    del data  # a big file would otherwise be in memory three times
    return _parse(text, source)


def read_levels(source: PathLike, encoding: str | None = None) -> LevelCollection:
    """Like `load_levels`, but it leaves invalid boards for the caller to report."""
    if not isinstance(source, str | os.PathLike):
        raise LevelError(f"levels must be a path or a collection's name, not {source!r}")
    path = locate(source)
    if path.is_dir():
        files = folder_files(path)
        levels = LevelCollection(_or_skipped(partial(_read_file, file, encoding)) for file in files)
    else:
        levels = _read_file(path, encoding)
    if not levels:
        raise LevelError(f"{path}: found no level")
    return levels


def load_levels(source: PathLike, encoding: str | None = None) -> LevelCollection:
    """Read XSB, SOK, SLC, Boxoban or UCI levels from a file, folder, zip or collection name.

    An invalid board keeps its place as a level whose `error` names file, line and cause, and gives
    a `LevelWarning`; `.valid()` leaves such boards out. `LevelError` is raised if no level is
    valid. `encoding` overrides the detected text encoding.
    """
    levels = read_levels(source, encoding)
    levels.check_any_valid()
    errors = levels.errors
    if len(errors) > _MAX_WARNINGS:
        errors[_MAX_WARNINGS:] = [f"{len(errors) - _MAX_WARNINGS} more boards are invalid"]
    for error in errors:
        warnings.warn(printable(error), LevelWarning, stacklevel=2)
    return levels
