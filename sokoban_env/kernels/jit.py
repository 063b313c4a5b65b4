"""The compiler settings that every kernel shares.

Kernels never allocate: callers pass in all the arrays they need. That lets numba drop reference
counting, which otherwise costs more than the work itself in calls that take a tuple of arrays.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt
from numba.core import event

from sokoban_env.kernels.cache import KernelCache
from sokoban_env.kernels.compile_notice import CompileNotice
from sokoban_env.kernels.link_only import IS_POSSIBLE, LinkOnly

Array: TypeAlias = npt.NDArray[Any]
signed = cast(Callable[[Any], int], np.int64)  # in a kernel, int() keeps a narrow or unsigned type
Function = TypeVar("Function", bound=Callable[..., Any])
_INNER = {"no_cpython_wrapper": True} | ({"pipeline_class": LinkOnly} if IS_POSSIBLE else {})


class _NoCollecting(event.Listener):
    """Compiling makes so many objects that looking for garbage would take a tenth of the time."""

    depth, was_on = 0, False

    def on_start(self, _: Any) -> None:
        self.was_on, self.depth = self.was_on if self.depth else gc.isenabled(), self.depth + 1
        gc.disable()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.was_on and not self.depth:
            gc.enable()


event.register("numba:compile", CompileNotice())
event.register("numba:compile", _NoCollecting())


def _widen(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.bitwidth < 64 else kind


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    shared: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "_nrt": False,
        "no_cfunc_wrapper": True,
        **options,
    }
    compiled = numba.njit(**shared)(function)
    # Without a writable folder, or without the sources, compile in every process.
    with suppress(RuntimeError, OSError):
        if "pipeline_class" not in options:
            compiled._cache = KernelCache(function)
    # Left alone, numba compiles a callee anew for every constant and integer width it is given.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda kinds, keywords: resolve([*map(_widen, kinds)], keywords)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; without a Python entry it compiles faster."""
    return _compile(function, **_INNER)


def inline(function: Function) -> Function:
    """Compile a few lines that only kernels call, and paste them into each caller."""
    return _compile(function, **_INNER, forceinline=True)
