"""A run folder: config.json, the model, the checkpoint, logs and the learning curve."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from agents import storage
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike, atomic_path, write_text

CONFIG_FILE, CHECKPOINT_FILE = "config.json", "checkpoint.safetensors"
_LOCK_FILE = ".lock"

Row = dict[str, float]


def read_run_config(folder: PathLike) -> tuple[str, dict[str, Any]]:
    """The algorithm and the settings of a run."""
    path = Path(folder, CONFIG_FILE)
    if not path.is_file():
        raise SokobanError(f"{folder} holds no run to resume: it has no {CONFIG_FILE}")
    try:
        stored = json.loads(path.read_bytes())
        storage.check_version("run", stored, path)
        return str(stored["algorithm"]), dict(stored["settings"])
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        raise SokobanError(f"{path} is corrupt: {error}") from error


def check_is_free(folder: PathLike) -> None:
    path = Path(folder)
    if path.is_file() or (
        path.is_dir() and any(not f.name.startswith(".") for f in path.iterdir())
    ):
        raise SokobanError(
            f"{folder} is not empty; pass --resume to go on, or choose another folder"
        )


class Run:
    """An open run folder. Only one process can hold it."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / _LOCK_FILE)
        try:
            self._lock.acquire(timeout=0)
        except Timeout as error:
            raise SokobanError(f"another process is training in {folder}") from error
        for leftover in [*self.folder.glob(".*.partial.*"), *self.folder.glob(".tmp*")]:
            leftover.unlink()  # from a process that was killed while it wrote
        self.history: list[Row] = []
        self._board: Any = None

    def write_config(self, algorithm: str, settings: dict[str, Any]) -> None:
        header = {"format": "sokoban-run", "version": storage.VERSIONS["run"]}
        text = json.dumps({**header, "algorithm": algorithm, "settings": settings}, indent=2)
        write_text(self.folder / CONFIG_FILE, text + "\n")

    def load_checkpoint(self) -> dict[str, Any] | None:
        if not (self.folder / CHECKPOINT_FILE).exists():
            return None
        checkpoint = storage.load(self.folder / CHECKPOINT_FILE, "checkpoint")
        self.history = checkpoint["history"]
        return checkpoint

    def save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        storage.save(
            self.folder / CHECKPOINT_FILE, "checkpoint", {**checkpoint, "history": self.history}
        )
        columns = list(dict.fromkeys(name for row in self.history for name in row))
        table = io.StringIO()
        writer = csv.DictWriter(table, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {name: round(value, 5) for name, value in row.items()} for row in self.history
        )
        write_text(self.folder / "progress.csv", table.getvalue())
        draw_curves({self.folder.resolve().name: self.history}, self.folder / "curve.png")

    def log(self, row: Row) -> None:
        if self._board is None:
            from torch.utils.tensorboard import SummaryWriter

            # purge_step hides what an interrupted run logged after its last checkpoint.
            self._board = SummaryWriter(
                str(self.folder / "tensorboard"), purge_step=int(row["steps"])
            )
        self.history.append(row)
        for name, value in row.items():
            self._board.add_scalar(name, value, int(row["steps"]))

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
        self._lock.release()


def read_history(folder: PathLike) -> list[Row]:
    """The rows of a run's log, each with only the figures measured at that point."""
    with Path(folder, "progress.csv").open() as file:
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def draw_curves(histories: dict[str, list[Row]], path: PathLike) -> None:
    """Solve rates against time, and the curriculum stage if there is one."""
    from matplotlib.figure import Figure

    has_stages = any("stage" in row for rows in histories.values() for row in rows)
    figure = Figure((7, 5.2 if has_stages else 3.8), layout="constrained")
    axes = figure.subplots(
        1 + has_stages, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + has_stages]
    )[:, 0]
    for number, (name, rows) in enumerate(histories.items()):
        for column, panel, scale, style in (
            ("validation_solve_rate", 0, 100, {"label": f"{name}: held-out levels", "marker": "."}),
            ("solve_rate", 0, 100, {"label": f"{name}: training episodes", "alpha": 0.3}),
            ("stage", -1, 1, {}),
        ):
            if points := [(row["minutes"], scale * row[column]) for row in rows if column in row]:
                axes[panel].plot(*zip(*points, strict=True), color=f"C{number}", **style)
    axes[0].set(ylabel="solved (%)", ylim=(0, 101))
    axes[-1].set(xlabel="minutes", **({"ylabel": "stage", "ylim": (0, 104)} if has_stages else {}))
    for axis in axes:
        axis.grid(alpha=0.3)
    if axes[0].lines:
        for label in axes[0].legend(loc="best", fontsize="small").get_texts():
            label.set_parse_math(False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=110)
