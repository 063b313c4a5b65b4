"""Going on with a stored run, or repeating it: what must be the same, and what may change."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from agents.experiments.configuring import plain_settings
from agents.models import MODEL_FILE
from agents.settings import dotted, from_data, with_changes
from agents.storage.runs import (
    VALIDATION_FILE,
    RunRecord,
    has_checkpoint,
    read_run_config,
    read_run_record,
)
from agents.task.task import Task
from agents.training.config import TrainingConfig
from agents.training.validation import Validation
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.formats import load_levels
from sokoban_env.generation.curriculum import Curriculum

_USERS_CODE = ("trainer", "teacher")  # settings that only name it
MAY_CHANGE = {"minutes", "steps", "device", "threads", "jobs", "ray", "checkpoint_seconds"}
MAY_CHANGE |= {"validation_steps", "compile", "cuda_graph", *_USERS_CODE}
_FILES = ("levels", "exclude", "dataset", "start_from")


def _paths_in(value: Any) -> list[Path]:
    sources = [value] if isinstance(value, str) else value or ()
    return [Path(each) for each in sources if "\n" not in each and os.path.isabs(each)]


def after_moving(stored: dict[str, Any], record: RunRecord | None, folder: PathLike) -> Any:
    """The settings, with each file that has moved along with the run folder at its new place."""

    def moved(source: str) -> str:
        for old in _paths_in(source) if record else ():
            assert record is not None
            if old.drive == Path(record.folder).drive:
                new = Path(folder, os.path.relpath(old, record.folder)).resolve()
                return str(new) if new.exists() else source
        return source

    return stored | {
        name: moved(value) if isinstance(value, str) else [*map(moved, value)]
        for name in _FILES
        if (value := stored.get(name))
    }


def _agrees(stored: Any, value: Any) -> bool:
    """Facts that later releases added to a description do not count."""
    if isinstance(stored, dict) and isinstance(value, dict):
        return all(name in value and _agrees(fact, value[name]) for name, fact in stored.items())
    return bool(stored == value)


def check_same_code(
    config: TrainingConfig,
    run: PathLike,
    given: dict[str, Any],
    task: Task | None,
    has_module: bool,
) -> None:
    """A run's files hold none of its user's code, so that must be given again."""
    for name in _USERS_CODE:
        if (code := getattr(config, name)) and name not in given:
            raise SokobanError(f"{run} began with {code}; pass it to train() again, in Python")
    for name, was_given, is_given in (
        ("env", config.env is not None, task is not None),
        ("network", config.network.is_users, has_module),
    ):
        if was_given != is_given:
            advice = f"pass the same {name}= to train() in Python" if was_given else "leave it out"
            raise SokobanError(f"{run} began with{'' if was_given else 'out'} {name}=; {advice}")
    for name, value in task.describe().items() if task else ():
        if config.env and not _agrees(config.env.get(name, value), value):
            raise SokobanError(
                f"the env is not the one that {run} began with: its {name} was "
                f"{config.env[name]}, and is now {value}"
            )


def resumed_config(
    algorithm: str,
    kind: type[TrainingConfig],
    out: PathLike,
    settings: dict[str, Any],
    task: Task | None,
    has_module: bool,
) -> TrainingConfig:
    (stored_algorithm, stored), record = read_run_config(out), read_run_record(out)
    if stored_algorithm != algorithm:
        raise SokobanError(f"{out} is a run of {stored_algorithm}, not of {algorithm}")
    if Path(out, MODEL_FILE).exists() and not has_checkpoint(out):
        raise SokobanError(
            f"{out} has a model, but no checkpoint to resume from; to train that model further, "
            "give it as start_from, with another folder"
        )
    config = from_data(kind, after_moving(stored, record, out))
    check_same_code(config, out, settings, task, has_module)
    if "teacher" in settings and not config.teacher:
        raise SokobanError(f"{out} began without a teacher as curriculum=; leave it out")
    changed = with_changes(config, plain_settings(dotted(settings, config)))
    if isinstance(changed.curriculum, Curriculum) and isinstance(config.curriculum, Curriculum):
        as_begun = replace(changed.curriculum, per_stage=config.curriculum.per_stage)
        changed = replace(changed, curriculum=as_begun)
    if task is not None:
        changed = replace(changed, network=replace(changed.network, actions=config.network.actions))
    for name in (each.name for each in fields(config)):
        before, now = getattr(config, name), getattr(changed, name)
        if name in MAY_CHANGE or now == before:
            continue
        # Files may have moved. Their digest tells whether the levels in them are the same.
        is_gone = name in _FILES and not all(path.exists() for path in _paths_in(before))
        has_digest = record is not None and name in _FILES and name != "start_from"
        if not (before and now and (is_gone or has_digest)):
            raise SokobanError(
                f"{name} cannot change when a run is resumed; use start_from instead"
            )
    return changed


def stored_validation(out: PathLike, record: RunRecord | None) -> Validation | None:
    path = Path(out, VALIDATION_FILE)
    return (
        Validation([*load_levels(path)], record.is_held_out) if record and path.exists() else None
    )


def extended(config: TrainingConfig, minutes: float, spent: float, steps: int) -> TrainingConfig:
    """A budget of so many minutes beyond the present one, after `spent` minutes and `steps`."""
    planned = spent * config.steps / max(steps, 1) if config.steps else config.minutes
    return replace(config, steps=None, minutes=max(planned, spent) + minutes)
