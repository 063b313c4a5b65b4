"""`train`, and the table of trainers."""

from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from importlib import import_module
from typing import Any

from torch.nn import Module

from agents.models import Model
from agents.networks.cpu.threads import training_settings
from agents.parallel.executors import open_executor
from agents.parallel.launching import local_team, torchrun_rank, torchrun_team
from agents.parallel.ranks import Team, TeamExecutor
from agents.storage.runs import Run, check_is_free
from agents.task.interface import MakeEnv
from agents.task.task import EnvTask
from agents.training.config import TrainingConfig
from agents.training.configuring import new_config, resumed_config
from agents.training.loop import TrainingLoop, follow
from agents.training.trainer import Means, Trainer
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.files import PathLike
from sokoban_env.generation.generator import usable_cores

# Each package has `config.PRESETS[algorithm][preset]` and `trainer.TRAINER`.
ALGORITHMS = {
    "a2c": "agents.sb3",
    "ppo": "agents.sb3",
    "maskable-ppo": "agents.sb3",
    "dqn": "agents.sb3",
    "ddqn": "agents.algorithms.q_learning",
    "imitation": "agents.algorithms.imitation",
    "exit": "agents.algorithms.expert_iteration",
    "forecast": "agents.algorithms.expert_iteration",
    "recurrent": "agents.algorithms.recurrent",
}
_DATA_PARALLEL = ("recurrent", "imitation", "exit", "forecast")


def presets_of(algorithm: str) -> dict[str, TrainingConfig]:
    check_choice("the algorithm", algorithm, ALGORITHMS)
    return dict(import_module(f"{ALGORITHMS[algorithm]}.config").PRESETS[algorithm])


def preset_config(algorithm: str, preset: str = "default") -> TrainingConfig:
    """The settings that `train` starts from, as a frozen dataclass."""
    presets = presets_of(algorithm)
    check_choice(f"the preset of {algorithm}", preset, presets)
    return presets[preset]


def _trainer(stack: ExitStack, algorithm: str, config: TrainingConfig, means: Means) -> Trainer:
    stack.enter_context(training_settings(config.threads, config.seed + means.team.rank))
    is_alone = means.team.size == 1
    executor = stack.enter_context(
        open_executor(1, config.ray) if is_alone else TeamExecutor(means.team)
    )
    make = import_module(f"{ALGORITHMS[algorithm]}.trainer").TRAINER
    trainer: Trainer = make(config, means._replace(executor=executor))
    return trainer


def _follow(algorithm: str, env: MakeEnv | None, module: Module | None, team: Team) -> Model:
    config = team.from_leader(preset_config(algorithm))
    means = Means(task=None if env is None else EnvTask(env), module=module, team=team)
    with ExitStack() as stack:
        return follow(_trainer(stack, algorithm, config, means))


def train(
    algorithm: str,
    out: PathLike,
    *,
    preset: str = "default",
    resume: bool = False,
    progress: bool = True,
    settings: dict[str, Any] | None = None,
    env: MakeEnv | None = None,
    **more_settings: Any,
) -> Model:
    """Train into the folder `out`, which must be empty unless `resume` is set.

    Args:
        algorithm: "a2c", "ppo", "maskable-ppo", "dqn", "ddqn", "imitation", "exit", "forecast"
            or "recurrent".
        preset: a named group of settings; `preset_config` shows them all.
        resume: go on from the last checkpoint. `minutes` is then time to add, and without it the
            first budget is finished. A run with `env=` or its own network needs them again.
        env: a function that returns a new, wrapped env. It decides the levels, size, step limit,
            action level, wrappers and, for the SB3 agents, the reward.
        network: a torch module to train in place, `module(observations) -> (logits, value)`, on
            float32 batches of the env's observations. Or a `NetworkConfig`.
        settings: fields of the algorithm's config, such as `minutes`, `steps`, `seed`, `size`,
            `boxes`, `levels`, `exclude`, `solution_moves`, `split`, `curriculum` and `jobs`. They
            may also be given as keywords. Dotted names such as "network.channels" reach inside.

    Returns:
        The trained model, which is also saved in `out`.

    Raises:
        SokobanError: for a bad setting, a folder in use, or a wrapper that the algorithm cannot
            honour; in each case before anything is written.
        KeyboardInterrupt: after Ctrl-C, once a checkpoint has been saved.
    """
    settings = {**(settings or {}), **more_settings}
    module = settings.pop("network") if isinstance(settings.get("network"), Module) else None
    preset_settings, has_module = preset_config(algorithm, preset), module is not None
    if torchrun_rank() is not None and algorithm not in _DATA_PARALLEL:
        raise SokobanError(
            f"{algorithm} trains in one process; these use torchrun: {', '.join(_DATA_PARALLEL)}"
        )
    if torchrun_rank():
        with torchrun_team() as team:
            return _follow(algorithm, env, module, team)
    if not resume:
        check_is_free(out)
    task = None if env is None else EnvTask(env)
    if resume:
        config = resumed_config(algorithm, type(preset_settings), out, settings, task, has_module)
    else:
        config = new_config(preset_settings, settings, task, has_module)
    is_shared = algorithm in _DATA_PARALLEL and not config.ray
    size = (config.jobs or usable_cores()) if is_shared else 1
    followers = partial(_follow, algorithm, env, module)
    with ExitStack() as stack:
        team = stack.enter_context(
            torchrun_team() if torchrun_rank() == 0 else local_team(size, followers)
        )
        # Bad settings fail before a folder is made.
        trainer = _trainer(
            stack, algorithm, team.from_leader(config), Means(task=task, module=module, team=team)
        )
        run = stack.enter_context(closing(Run(out)))
        loop = TrainingLoop(algorithm, config, trainer, run)
        if resume and "minutes" in settings and "steps" not in settings:
            loop.config = replace(config, minutes=loop.seconds / 60 + config.minutes, steps=None)
        run.write_config(algorithm, asdict(loop.config))
        model = loop.train(progress)
    if module is not None:  # SB3 and weight averaging train copies
        module.load_state_dict(model.module.state_dict())
    return model
