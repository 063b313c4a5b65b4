"""`train`, and the table of trainers."""

from contextlib import closing
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from agents.models import Model
from agents.networks.threads import training_settings
from agents.runtime.executors import open_executor
from agents.runtime.settings import from_data, with_changes
from agents.storage.runs import Run, check_is_free, read_run_config
from agents.training.config import TrainingConfig
from agents.training.loop import TrainingLoop
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.files import PathLike

# Each package has `config.PRESETS[algorithm][preset]` and `trainer.TRAINER`.
_PACKAGES = {
    "a2c": "agents.sb3",
    "ppo": "agents.sb3",
    "maskable-ppo": "agents.sb3",
    "dqn": "agents.sb3",
    "ddqn": "agents.q_learning",
    "imitation": "agents.imitation",
    "exit": "agents.expert_iteration",
    "forecast": "agents.expert_iteration",
}
_MAY_CHANGE = {"minutes", "steps", "device", "threads", "jobs", "ray", "checkpoint_seconds"}


def preset_config(algorithm: str, preset: str = "default") -> TrainingConfig:
    """The settings that `train` starts from, as a frozen dataclass."""
    check_choice("the algorithm", algorithm, _PACKAGES)
    presets = import_module(f"{_PACKAGES[algorithm]}.config").PRESETS[algorithm]
    check_choice(f"the preset of {algorithm}", preset, presets)
    config: TrainingConfig = presets[preset]
    return config


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Paths become absolute, so that the run can be resumed from any folder."""

    def located(source: PathLike) -> str:
        return str(Path(source).resolve() if Path(source).exists() else source)

    result = dict(settings)
    for name in {"exclude", "start_from", "dataset"} & settings.keys():
        result[name] = (
            located(settings[name]) if isinstance(settings[name], str | Path) else settings[name]
        )
    levels = settings.get("levels")
    if isinstance(levels, str | Path):
        levels = [levels]
    if isinstance(levels, list | tuple):
        result["levels"] = [
            located(each) if isinstance(each, str | Path) else each for each in levels
        ]
    return result


def _resumed_config(algorithm: str, out: PathLike, settings: dict[str, Any]) -> TrainingConfig:
    stored_algorithm, stored = read_run_config(out)
    if stored_algorithm != algorithm:
        raise SokobanError(f"{out} is a run of {stored_algorithm}, not of {algorithm}")
    config = from_data(type(preset_config(algorithm)), stored)
    changed = with_changes(config, settings)
    for name, value in asdict(changed).items():
        if name not in _MAY_CHANGE and value != asdict(config)[name]:
            raise SokobanError(
                f"{name} cannot change when a run is resumed; use start_from instead"
            )
    return changed


def train(
    algorithm: str,
    out: PathLike,
    *,
    preset: str = "default",
    resume: bool = False,
    progress: bool = True,
    settings: dict[str, Any] | None = None,
    **more_settings: Any,
) -> Model:
    """Train into the folder `out`, which must be empty unless `resume` is set.

    Keywords and `settings` set fields of the algorithm's config; in `settings`, dotted names such
    as "network.channels" reach inside. On resuming, `minutes` is time to add, and without it the
    first budget is finished.
    """
    settings = _plain({**(settings or {}), **more_settings})
    config = preset_config(algorithm, preset)
    if resume:
        config = _resumed_config(algorithm, out, settings)
    else:
        config = with_changes(config, settings)
        check_is_free(out)
    trainer_class = import_module(f"{_PACKAGES[algorithm]}.trainer").TRAINER
    with training_settings(config.threads), open_executor(config.jobs, config.ray) as executor:
        trainer = trainer_class(config, executor)  # bad settings fail before a folder is made
        with closing(Run(out)) as run:
            loop = TrainingLoop(algorithm, config, trainer, run)
            if resume and "minutes" in settings and "steps" not in settings:
                loop.config = replace(
                    config, minutes=loop.seconds / 60 + config.minutes, steps=None
                )
            run.write_config(algorithm, asdict(loop.config))
            return loop.train(progress)
