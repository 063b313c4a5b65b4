"""The files within folders, zips and gzip files, in natural order."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath

from sokoban_env.errors import LevelError
from sokoban_env.formats import limits

_NOT_LEVELS = re.compile(
    r"(readme|license|licence|copying)\b.*|.*\.(md|png|gif|jpe?g|pdf|pyc?)", re.I
)


def _natural_key(path: PurePath) -> tuple[list[list[str | int]], str]:
    parts = [re.split(r"([0-9]{1,30})", part.casefold()) for part in path.parts]
    return [[int(bit) if i % 2 else bit for i, bit in enumerate(part)] for part in parts], str(path)


def _may_hold_levels(path: PurePath) -> bool:
    is_hidden = any(part.startswith((".", "__")) and part != ".." for part in path.parts)
    return not is_hidden and not _NOT_LEVELS.fullmatch(path.name)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise limits.too_large(path, limits.MAX_FILE_BYTES)
        with path.open("rb") as file:  # a pipe has no size, so cap the read too
            data = file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise LevelError(f"{path}: {error.strerror}") from error
    if len(data) > limits.MAX_FILE_BYTES:
        raise limits.too_large(path, limits.MAX_FILE_BYTES)
    return data


def folder_files(folder: Path) -> list[Path]:
    found = []
    for parent, subfolders, names in os.walk(folder):
        here = Path(parent).relative_to(folder)
        if len(here.parts) > limits.MAX_NESTING:
            raise LevelError(f"{parent}: folders nest deeper than {limits.MAX_NESTING}")
        subfolders[:] = [name for name in subfolders if _may_hold_levels(Path(name, "x"))]
        found += [here / name for name in names if _may_hold_levels(Path(name))]
    return [folder / path for path in sorted(found, key=_natural_key) if (folder / path).is_file()]


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_gzip(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def _allowance(packed: int, most: int) -> int:
    return min(most, max(1 << 20, limits.MAX_ZIP_RATIO * packed))


def gunzip(data: bytes, source: str) -> bytes:
    allowed = _allowance(len(data), limits.MAX_FILE_BYTES)
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(allowed + 1)
    except (zlib.error, OSError, EOFError) as error:
        raise LevelError(f"{source}: cannot read the gzip file: {error}") from error
    if len(content) > allowed:
        raise LevelError(f"{source}: it unpacks to more than the limit of {allowed >> 20} MB")
    return content


def _check_size(members: list[zipfile.ZipInfo], packed: int) -> None:
    allowed = _allowance(packed, limits.MAX_ZIP_BYTES)
    if sum(member.file_size for member in members) > allowed:
        raise ValueError(f"it unpacks to more than the limit of {allowed >> 20} MB")
    # Only these two methods are unpacked in bounded pieces.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("only stored and deflated files are supported")


def zip_members(data: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content. Nothing is written to disk."""
    try:
        if data.count(b"PK\x01\x02") > limits.MAX_ZIP_MEMBERS:  # counted before they are parsed
            raise ValueError(f"it has more than the limit of {limits.MAX_ZIP_MEMBERS:,} files")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            _check_size(members, len(data))
            for member in sorted(members, key=lambda m: _natural_key(PurePosixPath(m.filename))):
                if _may_hold_levels(PurePosixPath(member.filename)):
                    with archive.open(member) as file:
                        yield f"{source}/{member.filename}", file.read(member.file_size + 1)
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        OSError,
        EOFError,
        RuntimeError,
        OverflowError,
    ) as error:
        raise LevelError(f"{source}: cannot read the zip: {error}") from error
