"""`train`, and the table of trainers."""

from contextlib import closing
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

from torch.nn import Module

from agents.envs.interface import MakeEnv
from agents.envs.task import EnvTask
from agents.models import Model
from agents.networks.threads import training_settings
from agents.runtime.executors import open_executor
from agents.storage.runs import Run, check_is_free
from agents.training.config import TrainingConfig
from agents.training.loop import TrainingLoop
from agents.training.requests import new_config, resumed_config
from agents.training.trainer import Means
from sokoban_env.errors import check_choice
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


def preset_config(algorithm: str, preset: str = "default") -> TrainingConfig:
    """The settings that `train` starts from, as a frozen dataclass."""
    check_choice("the algorithm", algorithm, _PACKAGES)
    presets = import_module(f"{_PACKAGES[algorithm]}.config").PRESETS[algorithm]
    check_choice(f"the preset of {algorithm}", preset, presets)
    config: TrainingConfig = presets[preset]
    return config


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
        algorithm: "a2c", "ppo", "maskable-ppo", "dqn", "ddqn", "imitation", "exit" or "forecast".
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
    config = preset_config(algorithm, preset)
    if not resume:
        check_is_free(out)
    task = None if env is None else EnvTask(env)
    if resume:
        config = resumed_config(algorithm, type(config), out, settings, task, module is not None)
    else:
        config = new_config(config, settings, task, module is not None)
    trainer_class = import_module(f"{_PACKAGES[algorithm]}.trainer").TRAINER
    with (
        training_settings(config.threads, config.seed),
        open_executor(config.jobs, config.ray) as executor,
    ):
        # Bad settings fail before a folder is made.
        trainer = trainer_class(config, Means(executor, task, module))
        with closing(Run(out)) as run:
            loop = TrainingLoop(algorithm, config, trainer, run)
            if resume and "minutes" in settings and "steps" not in settings:
                loop.config = replace(
                    config, minutes=loop.seconds / 60 + config.minutes, steps=None
                )
            run.write_config(algorithm, asdict(loop.config))
            model = loop.train(progress)
    if module is not None:  # SB3 and weight averaging train copies
        module.load_state_dict(model.module.state_dict())
    return model
