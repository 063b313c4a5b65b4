"""From what a caller asks of `train` to a config."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from agents.networks.config import ARCHITECTURES
from agents.settings import from_data, with_changes
from agents.storage.runs import read_run_config
from agents.task.probing import ACTIONS
from agents.task.task import Task
from agents.training.config import TrainingConfig, quick_stages, stored_curriculum
from sokoban_env.curricula.adaptive import AdaptiveCurriculum
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.generation.curriculum import Curriculum, DifficultyCurriculum
from sokoban_env.level import Level
from sokoban_env.sources.arguments import names_a_file

_MAY_CHANGE = {"minutes", "steps", "device", "threads", "jobs", "ray", "checkpoint_seconds"}
_USERS_CODE = ("trainer", "teacher")  # settings that only name it
_MAY_CHANGE |= {"validation_steps", *_USERS_CODE}
_CURRICULA: dict[str, Any] = {
    "adaptive": AdaptiveCurriculum,
    "difficulty": DifficultyCurriculum,
    "stages": quick_stages,
    "ge": Curriculum,
}
_OWN_LEVELS = ("levels", "solution_moves", "solution_pushes")
_THE_ENVS = (
    *_OWN_LEVELS,
    *("style", "size", "boxes", "walk_steps", "starts_per_room", "split", "dataset"),
    *("reward", "max_episode_steps", "end_on_deadlock", "augment"),
)


def _located(source: Any) -> Any:
    """Paths become absolute, so that the run can be resumed from any folder; levels become text."""
    if isinstance(source, Level):
        return f"{source}\n"
    if names_a_file(source):
        return str(Path(source).resolve() if Path(source).exists() else source)
    return source


def _level_sources(given: Any) -> Any:
    if given is None or isinstance(given, int | float):
        return given
    sources = [given] if isinstance(given, Level | str | Path) else given
    return [_located(each) for each in sources if not getattr(each, "error", None)]


def _plain(settings: dict[str, Any], preset: TrainingConfig) -> dict[str, Any]:
    result = dict(settings)
    for name in {"exclude", "start_from", "dataset"} & settings.keys():
        result[name] = _located(settings[name])
    for name in {"levels", "exclude"} & settings.keys():
        if name == "levels" or not isinstance(result[name], str):
            result[name] = _level_sources(settings[name])
    if result.get("levels", ()) is None:
        result["levels"] = ()
    curriculum = result.pop("curriculum", ...)
    if isinstance(curriculum, str):
        if curriculum not in (*_CURRICULA, "none"):
            raise SokobanError(
                f"curriculum must be {', '.join(_CURRICULA)} or none, not {curriculum!r}"
            )
        curriculum = asdict(_CURRICULA[curriculum]()) if curriculum != "none" else None
    elif curriculum is ... and isinstance(preset.curriculum, DifficultyCurriculum):
        only_ges = {f.name for f in fields(Curriculum)} - {
            f.name for f in fields(preset.curriculum)
        }
        if any(f"curriculum.{name}" in result for name in only_ges):
            curriculum = asdict(quick_stages())
    return result if curriculum is ... else {"curriculum": curriculum, **result}


def new_config(
    preset: TrainingConfig,
    settings: dict[str, Any],
    task: Task | None = None,
    has_module: bool = False,
) -> TrainingConfig:
    settings, implied = _plain(settings, preset), dict[str, Any]()
    has_levels = any(settings.get(name) for name in _OWN_LEVELS)
    only_replays = getattr(preset.curriculum, "only_replays", False)
    is_overruled = task is not None or (has_levels and not only_replays)
    if is_overruled and not any(name.startswith("curriculum") for name in settings):
        implied["curriculum"] = None  # a preset's curriculum would change the levels asked for
    if has_module:
        if settings.get("start_from") or {"network", "network.architecture"} & settings.keys():
            raise SokobanError("network= is the network to train; it cannot go with another")
        if ARCHITECTURES[preset.network.architecture].other_heads:
            raise SokobanError("forecast is a network of ours; it takes no network=")
        keeps_pushes = preset.network.pushes and hasattr(preset, "clip_range")
        implied["network"] = asdict(preset.network.for_module(keeps_pushes))
    if task is not None:
        for name in _THE_ENVS:
            if name in settings:
                raise SokobanError(f"{name} cannot go with env=, which decides that itself")
        actions = "pushes" if task.pushes else "moves"
        if settings.get("network.actions", actions) != actions:
            raise SokobanError(
                f"network.actions cannot differ from the env's, which takes {actions}"
            )
        if "network" in settings and not isinstance(settings["network"], dict):
            settings["network"] = asdict(settings["network"])
        settings |= {"network.actions": actions, "env": task.describe()}
        implied |= {"levels": (), **preset.fitted_to(task.max_episode_steps, task.pushes)}
        if task.has(ACTIONS):  # tied weights assume that actions turn with the board
            implied["network.equivariant"] = False
    return with_changes(preset, {k: v for k, v in implied.items() if k not in settings} | settings)


def _agrees(stored: Any, value: Any) -> bool:
    """Facts that later releases added to a generator's description do not count."""
    if isinstance(stored, dict) and isinstance(value, dict):
        return stored.items() <= value.items()
    return bool(stored == value)


def stored_config(kind: type[TrainingConfig], stored: dict[str, Any]) -> TrainingConfig:
    """Settings that a run was stored without get the values under which it goes on as it did."""
    before = {"validation_seed": stored.get("seed", 0), "reward_scale": 1.0}
    before |= {"give_up_most": 1.0, "drift_weight": 0.0, "plan_weight": 0.0}
    missing = {each.name: before[each.name] for each in fields(kind) if each.name in before}
    curriculum = {"curriculum": stored_curriculum(stored.get("curriculum"))}
    return from_data(kind, missing | stored | curriculum)


def resumed_config(
    algorithm: str,
    kind: type[TrainingConfig],
    out: PathLike,
    settings: dict[str, Any],
    task: Task | None,
    has_module: bool,
) -> TrainingConfig:
    stored_algorithm, stored = read_run_config(out)
    if stored_algorithm != algorithm:
        raise SokobanError(f"{out} is a run of {stored_algorithm}, not of {algorithm}")
    config = stored_config(kind, stored)
    for name in _USERS_CODE:
        if (code := getattr(config, name)) and name not in settings:
            raise SokobanError(f"{out} began with {code}; pass it to train() again, in Python")
    for name, was_given, is_given in (
        ("env", config.env is not None, task is not None),
        ("network", config.network.is_users, has_module),
    ):
        if was_given != is_given:
            advice = f"pass the same {name}= to train() in Python" if was_given else "leave it out"
            raise SokobanError(f"{out} began with{'' if was_given else 'out'} {name}=; {advice}")
    for name, value in task.describe().items() if task else ():
        if config.env and not _agrees(config.env.get(name), value):
            raise SokobanError(
                f"the env is not the one that {out} began with: its {name} was "
                f"{config.env.get(name)}, and is now {value}"
            )
    changed = with_changes(config, _plain(settings, config))
    if isinstance(changed.curriculum, Curriculum) and isinstance(config.curriculum, Curriculum):
        as_begun = replace(changed.curriculum, per_stage=config.curriculum.per_stage)
        changed = replace(changed, curriculum=as_begun)
    if task is not None:
        changed = replace(changed, network=replace(changed.network, actions=config.network.actions))
    for name in (each.name for each in fields(config)):
        if name not in _MAY_CHANGE and getattr(changed, name) != getattr(config, name):
            raise SokobanError(
                f"{name} cannot change when a run is resumed; use start_from instead"
            )
    return changed
