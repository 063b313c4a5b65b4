"""Bytes to text with Unix line ends, whatever saved them."""

import codecs
import re

from sokoban_env.errors import LevelError
from sokoban_env.formats.limits import MAX_PARSED_CHARACTERS, too_large, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["gb18030", "big5", "cp932", "euc_jp", "cp949", "cp1251", "koi8_r", "cp1253", "cp1252"]
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"'](?!(?i:puny|idna))([\w.-]++)")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x0b", "\x0c", "\x85", "\u2028", "\u2029")
_SAMPLE = 1 << 16


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a byte-order mark, from where the zero bytes fall."""
    zeros = [sample[lane::4].count(0) / max(len(sample[lane::4]), 1) for lane in range(4)]
    if max(zeros) < 0.2:
        return None
    order = "le" if zeros[3] > zeros[0] else "be"
    return f"utf-32-{order}" if min(zeros[1], zeros[2]) > 0.2 else f"utf-16-{order}"


def _legacy_encoding(data: bytes) -> str:
    """A guess, which can only affect titles and notes: boards are ASCII."""
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    prose = b"\n".join(line for line in data[: 16 * _SAMPLE].splitlines() if not line.isascii())
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", prose)]
    has_kana = re.search(rb"(?:[\x81-\x83][\x40-\xfc]){2}", prose)
    if sum(runs) < 1.6 * len(runs) and not has_kana:  # lone accents within Latin words
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(prose[:_SAMPLE], cp_isolation=_LEGACY).best()
    return best.encoding if best else "cp1252"


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether a few bad bytes have strayed into UTF-8, so that it is no other encoding."""
    lines = [line for line in data[: 16 * _SAMPLE].splitlines() if not line.isascii()]
    decoded = [line.decode(errors="replace") for line in lines]
    if data.startswith(codecs.BOM_UTF8):
        return True
    if (declared := _DECLARED.match(data)) and declared[1].lower().startswith(b"utf"):
        return any(not line.replace("\ufffd", "").isascii() for line in decoded)
    prose = "".join(decoded)
    wide, bad = len(prose) - len(prose.encode("ascii", "ignore")), prose.count("\ufffd")
    return (
        wide >= 3 * bad > 0 or 2 * sum("\ufffd" not in line for line in decoded) >= len(decoded) > 0
    )


def _to_text(data: bytes, source: str, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := encoding or marked or _wide_encoding(data[:_SAMPLE]):
        return data.decode(known, "replace")
    if len(data) > MAX_PARSED_CHARACTERS and not data[3:].isascii():  # then it is not Boxoban
        raise too_large(source, MAX_PARSED_CHARACTERS)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        if not _is_damaged_utf8(data):
            return data.decode(_legacy_encoding(data), "replace")
        line = data.count(b"\n", 0, error.start) + 1
        warn(f"{source}:{line}: replaced the byte {data[error.start]:#x}, which is not UTF-8")
        return data.decode(errors="replace")


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    try:
        text = _to_text(data, source, encoding)
    except (LookupError, UnicodeError) as error:
        raise LevelError(f"{source}: cannot decode the file: {error}") from error
    # Marks also turn up inside concatenated files; DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        if not re.search(r"^[ \t_-]*###[# _-]*\r?$", text, re.MULTILINE):
            raise LevelError(f"{source}: this is a binary file, not a level file")
        text = text.replace("\x00", "")
    for ending in _LINE_ENDS:
        if ending[0] in text:
            text = text.replace(ending, "\n")
    return text
