"""A run's log: progress.csv, TensorBoard events and the learning curve.

Writing costs the same however long the run is. A log that cannot be written only warns.
"""

import csv
import io
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agents.storage.curves import VALIDATION, draw_curves
from sokoban_env.errors import printable
from sokoban_env.files import PathLike, write_text

Row = dict[str, float]
_TABLE = "progress.csv"
_OUTLINE_ROWS = 1000


def read_history(folder: PathLike) -> list[Row]:
    """Read the log of a training run.

    Args:
        folder: the path of the run folder.

    Returns:
        A list with a dict of floats for each row of the log, oldest first. Every row has "steps"
        and "minutes". Other keys, such as "validation_solve_rate" and the losses, are only in the
        rows where they were measured.
    """
    with Path(folder, _TABLE).open() as file:
        whole = (line for line in file if line.endswith("\n"))  # a kill may cut the last one
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(whole)]


def _as_csv(rows: list[Row], columns: list[str]) -> str:
    table = io.StringIO()
    csv.DictWriter(table, columns, lineterminator="\n").writerows(rows)
    return table.getvalue()


def _rounded(row: Row) -> Row:
    """A small loss or rate keeps five digits, so that it does not read as 0."""
    return {k: float(f"{v:.5g}") if 0 < abs(v) < 0.1 else round(v, 5) for k, v in row.items()}


def _thinned(rows: list[Row]) -> list[Row]:
    """At most about half the outline's size, evenly over the steps, and validations apart."""
    width, kept = (rows[-1]["steps"] + 1) / (_OUTLINE_ROWS // 4), dict[tuple[float, bool], Row]()
    for row in rows:
        kept.setdefault((row["steps"] // width, VALIDATION in row), row)
    return [*(row for row in kept.values() if row is not rows[-1]), rows[-1]]


class Log:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.outline: list[Row] = []  # a bounded sample of the rows, which ends with the last
        self._unwritten: list[Row] = []
        self._columns: list[str] = []  # of the table on disk; none if it must be written anew
        self._written: Row | None = None  # its last row that counts
        self._events: Any = None
        self._failed: set[str] = set()

    @contextmanager
    def _tolerating(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if name not in self._failed:
                cause = f"{self.folder / name}: {error.strerror or error}; training goes on"
                warnings.warn(printable(cause), stacklevel=3)
            self._failed.add(name)

    def resume(self, rows: list[Row], is_whole: bool) -> None:
        """Go on from a checkpoint, which holds all the rows or else their outline."""
        rows = [_rounded(row) for row in rows]
        self.outline = _thinned(rows) if len(rows) > _OUTLINE_ROWS else rows
        self._unwritten, self._written = (list(rows), None) if is_whole else ([], rows[-1])

    def add(self, row: Row) -> None:
        row = _rounded(row)
        self._unwritten.append(row)
        self.outline.append(row)
        if len(self.outline) > _OUTLINE_ROWS:
            self.outline = _thinned(self.outline)
        if "tensorboard" not in self._failed:
            with self._tolerating("tensorboard"):
                self._add_event(row)

    def _add_event(self, row: Row) -> None:
        """torch's writer would meet a full disk in a thread of its own, with a traceback."""
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        step, now = int(row["steps"]), time.time()
        contents: list[dict[str, Any]] = [
            {"summary": {"value": [{"tag": tag, "simple_value": row[tag]} for tag in row]}}
        ]
        if self._events is None:
            path = self.folder / "tensorboard" / f"events.out.tfevents.{now:.6f}.{os.getpid()}"
            path.parent.mkdir(exist_ok=True)
            self._events = RecordWriter(path.open("wb", buffering=0))
            # A start hides what an interrupted run logged after its last checkpoint.
            contents[:0] = [{"file_version": "brain.Event:2"}, {"session_log": {"status": "START"}}]
        for content in contents:
            self._events.write(Event(wall_time=now, step=step, **content).SerializeToString())

    def _earlier_rows(self) -> list[Row]:
        """The table up to where it counts. Whatever it has lost comes from the outline."""
        if (last := self._written) is None:
            return []

        def place(row: Row) -> tuple[float, float]:
            return row["steps"], row["minutes"]

        try:
            rows = [row for row in read_history(self.folder) if place(row) <= place(last)]
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            rows = []
        reached = place(rows[-1]) if rows else (-1, -1)
        return rows + [row for row in self.outline if reached < place(row) <= place(last)]

    def write(self) -> None:
        with self._tolerating(_TABLE):
            columns, self._columns, path = self._columns, [], self.folder / _TABLE
            is_same_table = columns and path.exists()
            if is_same_table and all(row.keys() <= {*columns} for row in self._unwritten):
                with path.open("a", newline="") as file:
                    file.write(_as_csv(self._unwritten, columns))
            else:
                rows = self._earlier_rows() + self._unwritten
                columns = list(dict.fromkeys(name for row in rows for name in row))
                write_text(path, ",".join(columns) + "\n" + _as_csv(rows, columns))
            self._columns, self._unwritten, self._written = columns, [], self.outline[-1]
        with self._tolerating("curve.png"):
            draw_curves({self.folder.resolve().name: [self.outline]}, self.folder / "curve.png")

    def close(self) -> None:
        if self._events is not None:
            with self._tolerating("tensorboard"):
                self._events.close()
