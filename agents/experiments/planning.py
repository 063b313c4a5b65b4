"""From the arguments of `train` to the plan of a new, repeated or resumed run."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from agents.experiments.algorithms import preset_config
from agents.experiments.config_files import read_config_file
from agents.experiments.configuring import asked_for, new_config, plain_settings
from agents.experiments.resuming import (
    MAY_CHANGE,
    check_same_code,
    resumed_config,
    stored_validation,
)
from agents.models import MODEL_FILE, load_model
from agents.settings import dotted, with_changes
from agents.storage.runs import RunRecord, has_checkpoint, read_run_record
from agents.task.task import Task
from agents.training.config import TrainingConfig
from agents.training.validation import Validation
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike


class Plan(NamedTuple):
    config: TrainingConfig  # as the run stores it
    trainers_config: TrainingConfig
    asked: list[str]  # the settings that must have an effect
    preset: str | None = None
    levels_digest: str | None = None  # that the levels must have
    record: RunRecord | None = None
    validation: Validation | None = None
    has_begun: bool = False  # before runs kept a record
    added_minutes: float | None = None


def new_plan(
    algorithm: str,
    preset: str | None,
    file: PathLike | None,
    settings: dict[str, Any],
    task: Task | None = None,
    has_module: bool = False,
) -> Plan:
    base, digest = preset_config(algorithm, preset or "default"), None
    run, record, changes = read_config_file(file, algorithm, base) if file else (None, None, {})
    settings = dotted(settings, run or base)
    if run is None:
        if "minutes" in settings:
            changes.pop("steps", None)
        settings, preset = changes | settings, preset or "default"
    elif preset:
        raise SokobanError("preset cannot go with the config of a run, which has every setting")
    else:
        check_same_code(base := run, str(file), settings, task, has_module)
        if record and settings.keys() <= {*MAY_CHANGE, "seed", "curriculum"}:
            digest = record.levels_digest
    settings = plain_settings(settings)
    config = new_config(base, settings, task, has_module)
    if "start_from" in settings and config.start_from:
        base = replace(base, network=load_model(config.start_from).config)
    return Plan(config, config, asked_for(settings, base, config), preset, digest)


def resumed_plan(
    algorithm: str,
    preset: str | None,
    out: PathLike,
    settings: dict[str, Any],
    task: Task | None,
    has_module: bool,
) -> Plan:
    default, settings, added = preset_config(algorithm, preset or "default"), dict(settings), None
    if "minutes" in settings and not settings.get("steps"):
        added = with_changes(default, {"minutes": settings.pop("minutes")}).minutes
    config = resumed_config(algorithm, type(default), out, settings, task, has_module)
    record = read_run_record(out)
    if record and record.preset and preset not in (None, record.preset):
        raise SokobanError(f"{out} began with the preset {record.preset}; resume cannot change it")
    built = replace(config, steps=None) if added else config
    if config.start_from and Path(out, MODEL_FILE).exists():  # the first model may have gone
        built = replace(built, start_from=str(out), network=load_model(out).config)
    return Plan(
        config,
        built,
        asked_for({name: settings[name] for name in MAY_CHANGE & settings.keys()}, default, config),
        levels_digest=record.levels_digest if record else None,
        record=record,
        validation=stored_validation(out, record),
        has_begun=record is None and has_checkpoint(out),
        added_minutes=added,
    )
