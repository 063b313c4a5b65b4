"""Explains the wait, once in a process, when kernels take long to compile."""

import logging
import threading
import time
from typing import Any

from numba.core import event

_PATIENCE_SECONDS = 1.5
_PACKAGES = ("sokoban_env.", "agents.")


class CompileNotice(event.Listener):
    """Logs a warning, which reaches stderr unless the program has set up logging."""

    def __init__(self) -> None:
        self._depth, self._spent, self._since, self._told = 0, 0.0, 0.0, False
        self._timer: threading.Timer | None = None

    def _tell(self) -> None:
        self._told = True
        logging.getLogger("sokoban_env").warning("compiling kernels; later runs use the cache")

    def on_start(self, compilation: Any) -> None:
        self._depth += 1  # numba's lock keeps other threads out
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._depth == 1 and module.startswith(_PACKAGES) and not self._told:
            self._since = time.monotonic()
            self._timer = threading.Timer(max(_PATIENCE_SECONDS - self._spent, 0), self._tell)
            self._timer.daemon = True
            self._timer.start()

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if self._depth == 0 and self._timer:
            self._timer.cancel()
            self._timer = None
            self._spent += time.monotonic() - self._since
