"""What `compare` reads from run folders, and which of them are seeds of one experiment."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from agents.experiments.algorithms import preset_config
from agents.experiments.resuming import stored_validation
from agents.models import MODEL_FILE, Model, load_model
from agents.settings import from_data
from agents.storage.curves import TRAINING, VALIDATION
from agents.storage.files import load
from agents.storage.logs import Row, read_history
from agents.storage.runs import read_run_config, read_run_record
from agents.training.levels import TrainingLevels
from agents.training.validation import Validation
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level
from sokoban_env.sources.identity import level_id

_NO_EFFECT = {"seed", "checkpoint_seconds", "validation_steps", "ray"}
_NO_EFFECT_IN_STEPS = {"minutes", "device", "threads"}  # under a budget in steps
_IN_THE_DIGEST = {"levels", "exclude"}  # the same levels may have had another path


def _flat(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        is_group = isinstance(value, dict)
        flat |= {prefix + name: True if is_group else value}
        flat |= _flat(value, f"{prefix}{name}.") if is_group else {}
    return flat


class StoredRun:
    """Runs of older releases have no record, and are judged by their settings and their log."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.record = folder, read_run_record(folder)
        self.algorithm, self.settings = read_run_config(folder)

    @property
    def has_users_network(self) -> bool:
        return bool(self.settings["network"].get("architecture") == "own")

    def model(self, device: str, network: Any) -> Model:
        return load_model(self.folder, device, network=network if self.has_users_network else None)

    @cached_property
    def _log(self) -> list[Row]:
        return read_history(self.folder) if (self.folder / "progress.csv").exists() else []

    @cached_property
    def is_finished(self) -> bool:
        if self.record:
            return self.record.finished
        if not (self.folder / MODEL_FILE).exists():
            return False
        # The log rounds minutes to five places, and the model to two.
        last = self._log[-1] if self._log else load(self.folder / MODEL_FILE, "model")["about"]
        if self.settings.get("steps"):
            return bool(last["steps"] >= self.settings["steps"])
        return bool(last["minutes"] >= round(self.settings["minutes"], 5 if self._log else 2))

    @cached_property
    def validation(self) -> Validation | None:
        """None if it has no such levels, or they can no longer be found."""
        if self.record:
            return stored_validation(self.folder, self.record)
        with suppress(SokobanError):
            config = from_data(type(preset_config(self.algorithm)), self.settings)
            if not config.env and not getattr(config, "dataset", None):
                supply = config.task(config.network).supply
                levels = TrainingLevels(config, supply, None, has_begun=True)
                return Validation(levels.validation, levels.is_held_out)
        return None

    def history(self) -> list[Row]:
        """Older releases logged a figure on training levels as validation too."""
        if self.record or not self._log or not self.validation or self.validation.is_held_out:
            return self._log
        return [{TRAINING if k == VALIDATION else k: row[k] for k in row} for row in self._log]

    def differences(self, other: "StoredRun") -> list[str]:
        """The names of whatever was not the same in the two runs, and can change a result."""
        if self.algorithm != other.algorithm:
            return ["algorithm"]
        ours, theirs = _flat(self.settings), _flat(other.settings)
        skipped = _NO_EFFECT | (_NO_EFFECT_IN_STEPS if ours.get("steps") else set())
        if self.record and other.record:
            skipped |= _IN_THE_DIGEST
        else:  # the first release drew the validation levels by the run's own seed
            skipped |= {"validation_seed"}
        names = [name for name in (ours.keys() & theirs) - skipped if ours[name] != theirs[name]]
        if self.record and other.record and self.record.levels_digest != other.record.levels_digest:
            return sorted(names) or ["levels"]
        return sorted(names)


def check_are_seeds(name: str, runs: list[StoredRun]) -> None:
    """Raise unless the mean over these runs is the result of one experiment."""
    seen: dict[int, StoredRun] = {}
    for run in runs:
        if names := runs[0].differences(run):
            raise SokobanError(
                f"{runs[0].folder} and {run.folder} differ in {', '.join(names)}, so they are not "
                "seeds of one experiment; name each by itself"
            )
        if (twin := seen.setdefault(run.settings["seed"], run)) is not run:
            raise SokobanError(f"{twin.folder} and {run.folder} have the same seed; keep one")
        if not run.is_finished:
            raise SokobanError(
                f"{run.folder} is unfinished, so it cannot count as a seed of {name}; finish it "
                "with --resume, or move it elsewhere"
            )


def common_levels(runs: list[StoredRun]) -> list[Level]:
    """The levels of the run that validated on the fewest, if all the others have them too."""
    lists = sorted((run.validation.levels if run.validation else [] for run in runs), key=len)
    ids = [set(map(level_id, levels)) for levels in lists]
    if not lists[0] or not all(ids[0] <= each for each in ids):
        raise SokobanError("these runs have no validation levels in common; name levels to play")
    return lists[0]
