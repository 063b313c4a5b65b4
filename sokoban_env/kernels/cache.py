"""A compile cache that is keyed on every source file that a kernel can draw on.

numba looks only at the kernel's own file, so it would keep a kernel whose callee, constant or
tuple has changed in another. Here the key covers all that the kernel's module imports from our
packages, directly or not. It is in the file's name, because numba unpickles an index before it
checks its age, and an old index may name modules that no longer exist.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache

# Only imports at the top level can reach a kernel. A test holds them all to this form.
_IMPORT = re.compile(rb"^from ((?:sokoban_env|agents)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _package_folder(name: str) -> Path:
    spec = find_spec(name)
    return Path(spec.origin if spec and spec.origin else name).parent


@cache
def _read(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """The digest of a source file, and the files of ours that it imports."""
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        package, *parts = module.decode().split(".")
        base = _package_folder(package).joinpath(*parts)
        if base.with_suffix(".py").is_file():
            imported.append(base.with_suffix(".py"))
        else:
            members = ["__init__", *re.findall(r"\w+", names.decode())]
            imported += [file for name in members if (file := base / f"{name}.py").is_file()]
    return hashlib.sha256(source).digest(), tuple(imported)


@cache
def sources_digest(path: Path) -> str:
    files = [path]
    for file in files:
        files += [each for each in dict.fromkeys(_read(file)[1]) if each not in files]
    return hashlib.sha256(b"".join(_read(file)[0] for file in files)).hexdigest()[:16]


class _Naming(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.digest = sources_digest(Path(function.__code__.co_filename))
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self.digest}"


class KernelCache(FunctionCache):
    _impl_class = _Naming

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        name, _, rest = self._impl.filename_base.partition("-")
        python = rest.split(".")[1]
        for file in Path(self.cache_path).glob(f"{name}-*.{python}.*nb[ic]"):
            if self._impl.digest not in file.name:  # made from other sources
                with suppress(OSError):
                    file.unlink()
