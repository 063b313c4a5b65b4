"""Caps on what a level file may cost. docs/levels.md lists them."""

MAX_WARNINGS = 20  # of one kind, for one file
MAX_FILE_BYTES = 128 * 2**20  # a million Boxoban levels fit
MAX_PARSED_CHARACTERS = 32 * 2**20  # for the formats that are parsed line by line
MAX_ZIP_BYTES = 256 * 2**20  # all members together, unpacked
MAX_ZIP_RATIO = 100  # unpacked to packed, for archives that unpack to over 8 MB
MAX_ZIP_MEMBERS = 100_000
MAX_NESTING = 16  # of run-length groups, XML elements and folders
MAX_MOVES = 1_000_000  # in one saved solution


def expansion_allowance(characters: int) -> int:
    """How many characters run-length decoding may produce in a file of this length."""
    return min(2_000_000 + 20 * characters, 2 * MAX_PARSED_CHARACTERS)
