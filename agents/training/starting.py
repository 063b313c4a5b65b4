"""`train`, and the table of trainers."""

from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from importlib import import_module
from typing import Any

from torch import autocast
from torch.nn import Module

from agents.models import Model
from agents.networks.cpu.threads import training_settings
from agents.parallel.executors import open_executor
from agents.parallel.launching import local_group, torchrun_group, torchrun_rank
from agents.parallel.ranks import ProcessGroup, RankExecutor
from agents.storage.runs import Run, check_is_free, write_config
from agents.task.interface import MakeEnv
from agents.task.task import Task
from agents.training.config import TrainingConfig
from agents.training.configuring import new_config, resumed_config
from agents.training.loop import Callback, TrainingLoop, follow
from agents.training.trainer import Resources, Trainer
from sokoban_env.curricula.teacher import Teacher
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.files import PathLike
from sokoban_env.generation.generator import usable_cores

# A package, which has `config.PRESETS[algorithm][preset]`, and the class in its `trainer`.
ALGORITHMS = {
    **dict.fromkeys(("a2c", "ppo", "maskable-ppo", "dqn"), ("sb3", "AgentTrainer")),
    "ddqn": ("algorithms.q_learning", "DDQNTrainer"),
    "imitation": ("algorithms.imitation", "ImitationTrainer"),
    **dict.fromkeys(
        ("exit", "forecast"), ("algorithms.expert_iteration", "ExpertIterationTrainer")
    ),
    "recurrent": ("algorithms.recurrent", "RecurrentTrainer"),
}
_DATA_PARALLEL = ("recurrent", "imitation", "exit", "forecast")


def presets_of(algorithm: str) -> dict[str, TrainingConfig]:
    check_choice("the algorithm", algorithm, ALGORITHMS)
    return dict(import_module(f"agents.{ALGORITHMS[algorithm][0]}.config").PRESETS[algorithm])


def preset_config(algorithm: str, preset: str = "default") -> TrainingConfig:
    """Return the settings that `train` starts from, before any that you change.

    Args:
        algorithm: an algorithm's name, as `train` takes it.
        preset: the name of one of that algorithm's presets.

    Returns:
        A frozen dataclass with one field for each setting.

    Raises:
        SokobanError: if the algorithm or the preset is unknown. The message lists the choices.
    """
    presets = presets_of(algorithm)
    check_choice(f"the preset of {algorithm}", preset, presets)
    return presets[preset]


def _resolve(algorithm: str | type[Trainer]) -> tuple[str, type[Trainer], str | None]:
    """The algorithm's name, its class, and that class's name if it is a user's."""
    is_class = isinstance(algorithm, type) and issubclass(algorithm, Trainer)
    name: Any = getattr(algorithm, "algorithm", None) if is_class else algorithm
    check_choice("the algorithm (unless a subclass of a trainer)", name, ALGORITHMS)
    package, class_name = ALGORITHMS[name]
    ours = getattr(import_module(f"agents.{package}.trainer"), class_name)
    kind: Any = algorithm if is_class else ours
    return name, kind, None if kind is ours else kind.__name__


def _start(
    stack: ExitStack, kind: type[Trainer], config: TrainingConfig, given: Resources
) -> Trainer:
    stack.enter_context(training_settings(config.threads, config.seed + given.group.rank))
    if given.module is None:  # the kernels take float32 alone
        stack.enter_context(autocast("cpu", enabled=False))
    is_alone = given.group.size == 1
    executor = open_executor(1, config.ray) if is_alone else RankExecutor(given.group)
    return kind(config, given._replace(executor=stack.enter_context(executor)))


def _follow(
    kind: type[Trainer], env: MakeEnv | None, given: Resources, group: ProcessGroup
) -> Model:
    config: Any = group.broadcast(None)
    given = given._replace(task=None if env is None else Task.of_env(env), group=group)
    with ExitStack() as stack:
        return follow(_start(stack, kind, config, given))


def train(
    algorithm: str | type[Trainer],
    out: PathLike,
    *,
    preset: str = "default",
    resume: bool = False,
    progress: bool = True,
    settings: dict[str, Any] | None = None,
    env: MakeEnv | None = None,
    callback: Callback | None = None,
    **more_settings: Any,
) -> Model:
    """Train an agent, and save its model, checkpoints and log in a run folder.

    Args:
        algorithm: "a2c", "ppo", "maskable-ppo", "dqn", "ddqn", "imitation", "exit" (Expert
            Iteration), "forecast" or "recurrent"; or your subclass of a trainer in
            `agents.algorithms`.
        out: the path of the run folder. It must be new or empty, unless `resume` is set.
        preset: the name of a group of settings to start from. `preset_config` returns its values.
        resume: whether to continue the run in `out` from its last checkpoint. `minutes` is then the
            time to add; without it, the run finishes its original budget. If the run began with
            your own environment, network, trainer or teacher, pass it again.
        progress: whether to show a progress bar.
        settings: a dict of the settings to change, such as `minutes`, `steps`, `seed`, `size`,
            `boxes`, `levels`, `exclude`, `solution_moves`, `split` and `jobs`. A dotted name such
            as "network.channels" changes one field of a group. Each algorithm's page lists its
            settings.
        env: a function that returns a new environment, with any wrappers. That environment decides
            the levels, the board size, the step limit, whether actions are moves or pushes, the
            wrappers and, for algorithms that learn from reward, the reward.
        callback: a function that is called with each row of the log, as a dict. If it returns
            False, the run is saved and ends. With several processes, only rank 0 calls it.
        **more_settings: settings given as keywords, as in `train("ppo", "run", minutes=5)`. The two
            below also take objects of your own.

    Keyword Args:
        network: a `NetworkConfig`, or a torch module, which is trained in place on batches of the
            environment's observations. A module is called as
            `module(observations) -> (logits, value)`. For "recurrent" and "imitation" it may have
            memory, as `module(observations, state) -> (logits, value, state)`.
        curriculum: "adaptive", "difficulty", "stages", "ge", None, or your own `Teacher`.

    Returns:
        The trained `Model`, which is also saved in `out`.

    Raises:
        SokobanError: if a setting is bad, the folder is in use, or the algorithm cannot honour one
            of the environment's wrappers. These are raised before anything is written.
        KeyboardInterrupt: after Ctrl-C, once a checkpoint has been saved.
    """
    settings = {**(settings or {}), **more_settings}
    module = settings.pop("network") if isinstance(settings.get("network"), Module) else None
    name, kind, subclass = _resolve(algorithm)
    teacher = settings.get("curriculum")
    if not isinstance(teacher, Teacher):
        teacher = None
    else:
        settings |= {"curriculum": None, "teacher": type(teacher).__name__}
    settings |= {"trainer": subclass} if subclass else {}
    given = Resources(module=module, teacher=teacher)
    preset_settings, has_module = preset_config(name, preset), module is not None
    if callback is not None and not callable(callback):
        raise SokobanError(f"callback must be a function of the log's row, not {callback!r}")
    if torchrun_rank() is not None and name not in _DATA_PARALLEL:
        raise SokobanError(
            f"{name} trains in one process; these use torchrun: {', '.join(_DATA_PARALLEL)}"
        )
    other_ranks = partial(_follow, kind, env, given)
    if torchrun_rank():
        with torchrun_group() as group:
            return other_ranks(group)
    if not resume:
        check_is_free(out)
    task = None if env is None else Task.of_env(env)
    adds_time = resume and "minutes" in settings
    if resume:
        settings = ({"steps": None} if adds_time else {}) | settings
        config = resumed_config(name, type(preset_settings), out, settings, task, has_module)
    else:
        config = new_config(preset_settings, settings, task, has_module)
    size = (config.jobs or usable_cores()) if name in _DATA_PARALLEL and not config.ray else 1
    with ExitStack() as stack:
        group = stack.enter_context(
            torchrun_group() if torchrun_rank() == 0 else local_group(size, other_ranks)
        )
        # Bad settings fail before a folder is made.
        trainer = _start(
            stack, kind, group.broadcast(config), given._replace(task=task, group=group)
        )
        run = stack.enter_context(closing(Run(out)))
        loop = TrainingLoop(name, trainer, run, config, callback)
        if adds_time and not config.steps:
            loop.config = replace(config, minutes=loop.seconds / 60 + config.minutes)
        write_config(out, name, asdict(loop.config))
        model = loop.train(progress)
    if module is not None:  # SB3 and weight averaging train copies
        module.load_state_dict(model.module.state_dict())
    return model
