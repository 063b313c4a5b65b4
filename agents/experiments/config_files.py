"""`config=`: the settings of a stored run, or a file with some settings."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from agents.experiments.resuming import after_moving
from agents.settings import dotted, from_data
from agents.storage.runs import CONFIG_FILE, RunRecord, parse_run
from agents.training.config import TrainingConfig
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike

_MOST_BYTES = 2**28  # a run that was given a million levels holds them as text


class ConfigFile(NamedTuple):
    run: TrainingConfig | None  # a whole run's settings, which take a preset's place
    record: RunRecord | None
    changes: dict[str, Any]  # or else some settings, which change a preset


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise SokobanError(f"{path}: no such config file, or it is over {_MOST_BYTES >> 20} MB")
    try:
        is_toml = path.suffix.lower() == ".toml"
        content = (
            tomllib.loads(path.read_text("utf-8-sig")) if is_toml else json.loads(path.read_bytes())
        )
    except (ValueError, RecursionError) as error:
        raise SokobanError(f"{path} is not {'TOML' if is_toml else 'JSON'}: {error}") from error
    if not isinstance(content, dict):
        raise SokobanError(f'{path} must hold settings by name, such as {{"minutes": 5}}')
    return content


def _beside(file: Path, value: Any) -> Any:
    """A path in a file counts from that file's folder, if there is something there."""
    if isinstance(value, list):
        return [_beside(file, each) for each in value]
    is_there = isinstance(value, str) and "\n" not in value and (file.parent / value).exists()
    return file.parent / value if is_there else value


def read_config_file(source: PathLike, algorithm: str, preset: TrainingConfig) -> ConfigFile:
    path = Path(source, CONFIG_FILE) if Path(source).is_dir() else Path(source)
    content = _read(path)
    if "format" in content:
        name, settings, record = parse_run(content, path)
        if name != algorithm:
            raise SokobanError(f"{path} is the config of a run of {name}, not of {algorithm}")
        run = from_data(type(preset), after_moving(settings, record, path.parent))
        if record and record.finished and not run.steps:  # another machine takes as many steps
            run = replace(run, steps=record.steps)
        return ConfigFile(run, record, {})
    for name in {"levels", "exclude", "dataset", "start_from"} & content.keys():
        content[name] = _beside(path, content[name])
    return ConfigFile(None, None, dotted(content, preset))
