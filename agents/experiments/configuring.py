"""From what a caller asks of `train` to a config."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any

from agents.models import load_model
from agents.networks.config import ARCHITECTURES, NetworkConfig
from agents.settings import with_changes
from agents.task.probing import ACTIONS
from agents.task.task import Task
from agents.training.config import ALL_SPLITS, TrainingConfig
from sokoban_env.curricula.feed import CURRICULA
from sokoban_env.errors import SokobanError
from sokoban_env.formats.given import as_collection, names_a_file
from sokoban_env.generation.generator import LevelGenerator
from sokoban_env.level import Level

_OWN_LEVELS = ("levels", "solution_moves", "solution_pushes")
_WAREHOUSE_LIMITS = {"max_episode_steps": 3000, "max_actions": 600}  # that their solutions fit in
_WHICH_LEVELS = (*_OWN_LEVELS, "style", "size", "boxes", "walk_steps", "dataset")
_THE_ENVS = (
    *_WHICH_LEVELS,
    *("starts_per_room", "split", "generator_settings", "mix"),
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
    """Files and names stay references. Levels in any other form become text."""
    if given is None or isinstance(given, int | float):
        return given
    parts = list(given) if isinstance(given, list | tuple | Iterator) else [given]
    if not any(isinstance(part, str | PathLike) for part in parts):
        parts = [parts]  # it may be the rows of one board
    return [
        _located(source)
        for part in parts
        for source in ([part] if isinstance(part, str | PathLike) else as_collection(part).valid())
    ]


def _settings_of(generator: LevelGenerator) -> dict[str, Any]:
    named = {each.name for each in fields(TrainingConfig)}
    given, usual = asdict(generator), asdict(LevelGenerator())
    others = {name: v for name, v in given.items() if name not in named and v != usual[name]}
    return {name: given[name] for name in named & given.keys()} | {
        "generator_settings": others or None
    }


def _generators_in(levels: Any) -> list[LevelGenerator]:
    """A learner draws from a generator without end, and never takes it for a test set."""
    parts = levels if isinstance(levels, list | tuple) else [levels]
    generators = [each for each in parts if isinstance(each, LevelGenerator)]
    if 0 < len(generators) < len(parts):
        raise SokobanError("levels to train on must be all generators, or none")
    if len({each.split for each in generators}) > 1:
        raise SokobanError("generators that are trained on together must have the same split")
    return generators


def plain_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings as JSON can hold them, so that they can also be used more than once."""
    result = dict(settings)
    if generators := _generators_in(result.get("levels")):
        mix = {"mix": [asdict(each) for each in generators[1:]]}
        result = _settings_of(generators[0]) | mix | result | {"levels": ()}
    for name in {"exclude", "start_from", "dataset"} & settings.keys():
        result[name] = _located(settings[name])
    for name in {"levels", "exclude"} & settings.keys():
        if name == "levels" or not isinstance(result[name], str):
            result[name] = _level_sources(result[name])
    if result.get("levels", ()) is None:
        result["levels"] = ()
    curriculum = result.pop("curriculum", ...)
    if isinstance(curriculum, str):
        if curriculum not in (*CURRICULA, "none"):
            raise SokobanError(
                f"curriculum must be {', '.join(CURRICULA)} or none, not {curriculum!r}"
            )
        curriculum = asdict(CURRICULA[curriculum]()) if curriculum != "none" else None
    return result if curriculum is ... else {"curriculum": curriculum, **result}


def new_config(
    preset: TrainingConfig,
    settings: dict[str, Any],
    task: Task | None = None,
    has_module: bool = False,
) -> TrainingConfig:
    settings, implied = plain_settings(settings), dict[str, Any]()
    if "minutes" in settings:
        implied["steps"] = None
    has_levels = any(settings.get(name) for name in _OWN_LEVELS)
    only_replays = getattr(preset.curriculum, "only_replays", False)
    is_overruled = (task is not None and not preset.env) or (has_levels and not only_replays)
    is_overruled |= bool(settings.get("mix"))
    if is_overruled and not any(name.startswith("curriculum") for name in settings):
        implied["curriculum"] = None  # a preset's curriculum would change the levels asked for
    if task is not None or any(settings.get(name) for name in _WHICH_LEVELS):
        implied["mix"] = ()  # the preset's other generators are not what was asked for
    if settings.get("style") == "warehouse" != preset.style:
        implied |= {name: n for name, n in _WAREHOUSE_LIMITS.items() if hasattr(preset, name)}
    if has_module:
        if (
            settings.get("start_from", preset.start_from)
            or {"network", "network.architecture"} & settings.keys()
        ):
            raise SokobanError("network= is the network to train; it cannot go with another")
        if ARCHITECTURES[preset.network.architecture].other_heads:
            raise SokobanError("forecast is a network of ours; it takes no network=")
        keeps_pushes = preset.network.pushes and hasattr(preset, "clip_range")
        if not preset.network.is_users:
            implied["network"] = asdict(preset.network.for_module(keeps_pushes))
    start = load_model(settings["start_from"]).config if settings.get("start_from") else None
    if start:
        implied["network"] = asdict(start)
    if task is not None:
        for name in _THE_ENVS:
            if name in settings and (name, settings[name]) != ("split", ALL_SPLITS):
                raise SokobanError(f"{name} cannot go with env=, which decides that itself")
        actions = "pushes" if task.pushes else "moves"
        if settings.get("network.actions", actions) != actions:
            raise SokobanError(
                f"network.actions cannot differ from the env's, which takes {actions}"
            )
        if "network" in settings and not isinstance(settings["network"], dict):
            settings["network"] = asdict(settings["network"])
        settings |= {"network.actions": actions, "env": task.describe()}
        if not preset.env:  # or else it is the config of a run that was fitted to this env
            implied |= {"levels": (), **preset.fitted_to(task.max_episode_steps, task.pushes)}
        if task.has(ACTIONS) and not (
            settings.get("start_from") or preset.start_from
        ):  # tied weights assume that actions turn with the board
            implied["network.equivariant"] = False
    config = with_changes(
        preset, {k: v for k, v in implied.items() if k not in settings} | settings
    )
    if config.start_from and (start or config.network != preset.network):
        _check_fit(config.network, start or load_model(config.start_from).config)
    return config


def _check_fit(network: NetworkConfig, start: NetworkConfig) -> None:
    for name in network.misfits(start):
        raise SokobanError(
            f"network.{name} cannot be {getattr(network, name)!r} with start_from, whose "
            f"network has {getattr(start, name)!r}; set start_from=None to train a new network"
        )


def asked_for(
    settings: dict[str, Any], preset: TrainingConfig, config: TrainingConfig
) -> list[str]:
    """The names of those settings that were given another value than the preset's."""

    def value(of: Any, name: str) -> Any:
        return reduce(lambda group, part: getattr(group, part, None), name.split("."), of)

    return [name for name in settings if value(config, name) != value(preset, name)]
