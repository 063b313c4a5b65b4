"""Data files that ship inside a package, which may have been imported from a zip."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path


def _copy(source: Traversable, folder: Path) -> None:
    for each in source.iterdir():
        if each.is_dir():
            (folder / each.name).mkdir()
            _copy(each, folder / each.name)
        else:
            (folder / each.name).write_bytes(each.read_bytes())


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # not in a forked child
        shutil.rmtree(folder, ignore_errors=True)


@cache
def data_folder(package: str, name: str) -> Path:
    """A package's data folder on disk. From a zip it is unpacked, until the process ends."""
    source = files(package) / name
    if isinstance(source, Path):
        return source
    folder = Path(tempfile.mkdtemp(prefix=f"sokoban-{name}-"))
    atexit.register(_remove, folder, os.getpid())
    _copy(source, folder)
    return folder
