"""A run folder: config.json, the validation levels, the model, two checkpoints and the log."""

import json
import re
import shutil
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from agents.storage.curves import TRAINING, VALIDATION
from agents.storage.files import VERSIONS, check_version, load, save
from agents.storage.logs import Log
from agents.storage.migrations import migrate_checkpoint, migrate_run
from sokoban_env.errors import SokobanError, printable
from sokoban_env.files import PathLike, atomic_path, write_text

CONFIG_FILE, CHECKPOINT_FILE = "config.json", "checkpoint.safetensors"
VALIDATION_FILE = "validation.xsb"
_PREVIOUS_FILE, _LOCK_FILE = "checkpoint-previous.safetensors", ".lock"
_HALF_WRITTEN = re.compile(
    r"\.(config|validation|model(-\d+)?|checkpoint(-previous)?|progress|curve)"
    r"\.[0-9a-f]{8}\.partial\.\w+"
)


class RunRecord(NamedTuple):
    """What config.json says of a run besides its settings, as of its last checkpoint."""

    id: str  # its checkpoints have the same
    folder: str  # where it was, so that its levels are found after the project has moved
    preset: str | None
    levels_digest: str  # of the training levels and the held-out rooms; the same for every seed
    is_held_out: bool  # whether the levels in VALIDATION_FILE are kept out of training
    steps: int = 0
    minutes: float = 0.0
    finished: bool = False  # whether it has spent its budget

    @property
    def figure(self) -> str:
        """The log's column for the solve rate on the levels in VALIDATION_FILE."""
        return VALIDATION if self.is_held_out else TRAINING


def parse_run(stored: Any, path: PathLike) -> tuple[str, dict[str, Any], RunRecord | None]:
    """The algorithm, the settings and the record in a config.json, in today's form."""
    check_version("run", stored, path)
    try:
        run = migrate_run(stored)
        record = RunRecord(**run["record"]) if run["record"] else None
        return str(run["algorithm"]), dict(run["settings"]), record
    except (KeyError, TypeError, ValueError) as error:
        raise SokobanError(f"{path} is corrupt: {error}") from error


def _read_run(folder: PathLike) -> tuple[str, dict[str, Any], RunRecord | None]:
    path = Path(folder, CONFIG_FILE)
    if not path.is_file():
        hint = "; for a folder of seeds, name the seeds" * any(Path(folder).glob("seed-*"))
        raise SokobanError(f"{folder} holds no run to resume: it has no {CONFIG_FILE}{hint}")
    try:
        stored = json.loads(path.read_bytes())
    except (json.JSONDecodeError, UnicodeError) as error:
        raise SokobanError(f"{path} is corrupt: {error}") from error
    return parse_run(stored, path)


def read_run_config(folder: PathLike) -> tuple[str, dict[str, Any]]:
    """The algorithm and the settings of a run."""
    return _read_run(folder)[:2]


def read_run_record(folder: PathLike) -> RunRecord | None:
    """None for a run that has not begun, or that a release before run format 2 stored."""
    return _read_run(folder)[2]


def write_config(
    folder: PathLike, algorithm: str, settings: dict[str, Any], record: RunRecord | None = None
) -> None:
    run = {"format": "sokoban-run", "version": VERSIONS["run"], "algorithm": algorithm}
    run |= {"record": record and record._asdict(), "settings": settings}
    write_text(Path(folder, CONFIG_FILE), json.dumps(run, indent=2) + "\n")


def has_checkpoint(folder: PathLike) -> bool:
    return any(Path(folder, name).exists() for name in (CHECKPOINT_FILE, _PREVIOUS_FILE))


def runs_in(folder: PathLike) -> list[Path]:
    """The folder itself if it is a run; or else the runs that it holds, one for each seed."""
    found = [*Path(folder).glob(CONFIG_FILE)] or Path(folder).glob(f"*/{CONFIG_FILE}")
    if not (runs := sorted((each.parent for each in found), key=lambda p: (len(p.name), p))):
        raise SokobanError(f"{folder} holds no run: it has no {CONFIG_FILE}")
    return runs


def check_is_free(folder: PathLike) -> None:
    path, lock = Path(folder), Path(folder, _LOCK_FILE)
    is_used = path.is_dir() and any(not f.name.startswith(".") for f in path.iterdir())
    if path.is_file() or is_used or (lock.exists() and lock.stat().st_size):
        raise SokobanError(
            f"{folder} is not empty; pass --resume to go on, or choose another folder"
        )


class Run:
    """An open run folder. Only one process can hold it."""

    def __init__(self, folder: PathLike, is_new: bool = False) -> None:
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / _LOCK_FILE)
        try:
            self._lock.acquire(timeout=0)
        except Timeout as error:
            raise SokobanError(f"another process is training in {folder}") from error
        try:
            if is_new:  # another run may have begun and ended here while this one started up
                check_is_free(folder)
        except SokobanError:
            self._lock.release()
            raise
        for path in self.folder.iterdir():
            if _HALF_WRITTEN.fullmatch(path.name):  # by a process that was killed
                path.unlink()
        self.log = Log(self.folder)
        self._newest_is_whole = False

    def load_checkpoint(self) -> dict[str, Any] | None:
        """The newest checkpoint, or the one before if that is damaged."""
        newest, previous = self.folder / CHECKPOINT_FILE, self.folder / _PREVIOUS_FILE
        if not has_checkpoint(self.folder):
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
        return migrate_checkpoint(checkpoint)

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
