"""Formats that we do not read, so that an error can name them."""

import re

_SIGNATURES = {
    "a PDF document": rb"%PDF-",
    "an RTF document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0",
    "a Parquet table": rb"PAR1[\x00-\x1f]",
    "an Arrow table": rb"ARROW1\0|\xff\xff\xff\xff",
    "a NumPy array": rb"\x93NUMPY",
    "an HDF5 file": rb"\x89HDF",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a safetensors file": rb"....\0\0\0\0\{\"",
    "an SQLite database": rb"SQLite format 3",
    "an office document": rb"\xd0\xcf\x11\xe0"
    rb"|PK\x03\x04.{26}(?:\[Content_Types|mimetype|_rels/|docProps/|xl/)",
    "a NumPy archive": rb"PK\x03\x04.{26}\w+\.npy",
    "a tar archive": rb".{257}ustar[\0 ]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a bzip2 archive": rb"BZh[1-9]1AY",
    "an xz archive": rb"\xfd7zXZ",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
}


def not_read(name: str) -> str:
    return f"this is {name}, a format that we do not read"


def binary_format(data: bytes) -> str | None:
    head = data[:512]
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def text_format(text: str) -> str | None:
    """What a text in which no level was found seems to be."""
    if re.search(r"\(\s*+define\s*+\(\s*+(?:problem|domain)\b", text, re.IGNORECASE):
        return "PDDL"
    root = re.match(r"\s*+(?:<[?!][^>]*+>\s*+)*+<([\w:.-]{1,60})[\s>]", text)
    is_ours = not root or root[1].lower() in ("sokobanlevels", "levelcollection", "level", "html")
    return None if not root or is_ours else f"XML other than SLC (its root is <{root[1]}>)"
