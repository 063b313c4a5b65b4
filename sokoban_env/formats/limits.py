"""Caps on what a level file may cost. docs/formats.md lists them."""

import warnings

from sokoban_env.errors import LevelError, LevelWarning, printable

MAX_WARNINGS = 20  # about reading one file, and again about its invalid boards
MAX_FILE_BYTES = 128 * 2**20  # a million Boxoban levels fit
MAX_PARSED_CHARACTERS = 32 * 2**20  # for the formats that are parsed line by line
MAX_WRAPPED_CHARACTERS = 8 * 2**20  # for web pages and source code
MAX_LINES = 4_000_000
MAX_JSON_CONTAINERS = 2_000_000  # lists and objects
MAX_XML_ATTRIBUTES = 1_000_000
MAX_WRAPPINGS = 500_000  # tags and entities, or quotes, in a page or a source file
MAX_BARREN_LINES = 100_000  # in a row, without a valid board
FAILURE_LINES = 20  # an invalid board, or a file in a zip, counts as this many lines
MAX_ZIP_BYTES = 256 * 2**20  # all members together, unpacked
MAX_ZIP_RATIO = 100  # unpacked to packed, for archives that unpack to over 1 MB
MAX_ZIP_MEMBERS = 100_000
MAX_NESTING = 16  # of run-length groups, XML elements and folders
MAX_MOVES = 1_000_000  # in one saved solution
SAMPLE = 2**20  # characters at the start of a file, by which its format is known


class LimitError(LevelError):
    """A whole file or zip is past a limit. Unlike one bad board, this stops the reading."""


def too_large(source: object, most: int) -> LevelError:
    """The error for a file of more than `most` bytes."""
    return LevelError(f"{source}: the file is larger than the limit of {most >> 20} MB")


def check_count(text: str, marks: str, most: int, what: str, source: str) -> None:
    """Refuse a text in which the characters of `marks` occur more than `most` times."""
    if len(text) > most and sum(map(text.count, marks)) > most:
        raise LevelError(f"{source}: the file has more than the limit of {most:,} {what}")


def warn(message: str) -> None:
    """Give a `LevelWarning`."""
    warnings.warn(printable(message), LevelWarning, stacklevel=3)


class Allowance:
    """What reading a file may still cost. The files in a zip share one."""

    def __init__(self, source: str = "") -> None:
        self.source = source
        self._symbols = {"boards": 2_000_000, "solutions": 2_000_000}
        self._earned = self._barren_lines = self._warnings = 0

    def open(self, source: str, characters: int) -> None:
        """Start on a file. A longer one may expand further."""
        self.source, self._warnings = source, 0
        earned = min(20 * characters, MAX_ZIP_BYTES - self._earned)
        self._earned += earned
        self._symbols = {use: left + earned for use, left in self._symbols.items()}

    def expand(self, use: str, symbols: int) -> None:
        """Count the symbols of "boards" or of "solutions" that counts and ragged rows stand for."""
        self._symbols[use] -= symbols
        if self._symbols[use] < 0:
            raise LimitError(f"{self.source}: the text of its {use} expands beyond the limit")

    def search(self, lines: int = 1) -> None:
        """Count lines, values or cells that were searched for a board."""
        self._barren_lines += lines
        if self._barren_lines > MAX_BARREN_LINES:
            raise LimitError(
                f"{self.source}: found no valid level within the limit of {MAX_BARREN_LINES:,} "
                f"lines, or {MAX_BARREN_LINES // FAILURE_LINES:,} invalid boards, in a row"
            )

    def found_level(self) -> None:
        """The search was worth it, and may go on."""
        self._barren_lines = 0

    def warn(self, message: str) -> None:
        """Warn, unless this file has had its share of warnings."""
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            warn(message)
