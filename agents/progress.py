"""Progress on stderr: a bar on a terminal, and a line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LINE_SECONDS = 20


@contextmanager
def progress_bar(title: str, enabled: bool = True) -> Iterator[Callable[[float, str], None]]:
    """Yields a function of the share done and a short status."""
    if enabled and sys.stderr.isatty():
        status = TextColumn("{task.fields[status]}", markup=False)
        columns = (
            TextColumn(title, markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        with Progress(
            *columns,
            status,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as bar:
            task = bar.add_task(title, total=1.0, status="")
            yield lambda share, text: bar.update(task, completed=share, status=text)
        return
    last = time.monotonic()

    def print_line(share: float, text: str) -> None:
        nonlocal last
        if enabled and time.monotonic() - last >= _LINE_SECONDS:
            last = time.monotonic()
            print(f"{title}: {min(share, 1):.0%}, {text}", file=sys.stderr, flush=True)

    yield print_line
