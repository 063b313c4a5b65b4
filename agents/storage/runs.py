"""A run folder: config.json, the model, two checkpoints and the log."""

import json
import shutil
import warnings
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from agents.storage.files import VERSIONS, check_version, load, save
from agents.storage.logs import Log
from sokoban_env.errors import SokobanError, printable
from sokoban_env.files import PathLike, atomic_path, write_text

CONFIG_FILE, CHECKPOINT_FILE = "config.json", "checkpoint.safetensors"
_PREVIOUS_FILE, _LOCK_FILE = "checkpoint-previous.safetensors", ".lock"


def read_run_config(folder: PathLike) -> tuple[str, dict[str, Any]]:
    """The algorithm and the settings of a run."""
    path = Path(folder, CONFIG_FILE)
    if not path.is_file():
        hint = "; for a folder of seeds, name the seeds" * any(Path(folder).glob("seed-*"))
        raise SokobanError(f"{folder} holds no run to resume: it has no {CONFIG_FILE}{hint}")
    try:
        stored = json.loads(path.read_bytes())
        check_version("run", stored, path)
        return str(stored["algorithm"]), dict(stored["settings"])
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        raise SokobanError(f"{path} is corrupt: {error}") from error


def write_config(folder: PathLike, algorithm: str, settings: dict[str, Any]) -> None:
    header = {"format": "sokoban-run", "version": VERSIONS["run"]}
    text = json.dumps({**header, "algorithm": algorithm, "settings": settings}, indent=2)
    write_text(Path(folder, CONFIG_FILE), text + "\n")


def runs_in(folder: PathLike) -> list[Path]:
    """The folder itself if it is a run; or else the runs that it holds, one for each seed."""
    found = [*Path(folder).glob(CONFIG_FILE)] or Path(folder).glob(f"*/{CONFIG_FILE}")
    if not (runs := sorted((each.parent for each in found), key=lambda p: (len(p.name), p))):
        raise SokobanError(f"{folder} holds no run: it has no {CONFIG_FILE}")
    return runs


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
        self.log = Log(self.folder)
        self._newest_is_whole = False

    def load_checkpoint(self) -> dict[str, Any] | None:
        """The newest checkpoint, or the one before if that is damaged."""
        newest, previous = self.folder / CHECKPOINT_FILE, self.folder / _PREVIOUS_FILE
        if not newest.exists() and not previous.exists():
            return None
        try:
            checkpoint, self._newest_is_whole = load(newest, "checkpoint"), True
        except SokobanError as error:
            try:
                checkpoint = load(previous, "checkpoint")
            except SokobanError:
                raise error from None
            warnings.warn(printable(f"{error}; going on from the one before"), stacklevel=2)
        has_history = "history" in checkpoint  # format 1 held the whole log
        self.log.resume(checkpoint["history" if has_history else "outline"], has_history)
        return checkpoint

    def save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        newest = self.folder / CHECKPOINT_FILE
        self.log.write()  # first, since resuming can drop rows and cannot invent them
        if self._newest_is_whole and newest.exists():
            with atomic_path(self.folder / _PREVIOUS_FILE) as temporary:
                try:
                    temporary.hardlink_to(newest)
                except OSError:  # not every file system has links
                    shutil.copyfile(newest, temporary)
        save(newest, "checkpoint", {**checkpoint, "outline": self.log.outline})
        self._newest_is_whole = True

    def close(self) -> None:
        self.log.close()
        self._lock.release()
