"""`train`: start the ranks, make the trainer, open the run folder, and run the loop."""

import uuid
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, cast

import torch
from torch.nn import Module

from agents.experiments.algorithms import trainer_of
from agents.experiments.planning import Plan, new_plan, resumed_plan
from agents.experiments.resuming import extended
from agents.models import Model
from agents.networks.building import check_device
from agents.networks.cpu.threads import training_settings
from agents.networks.defaults import usual_defaults
from agents.networks.precision import without_autocast
from agents.parallel.executors import open_executor
from agents.parallel.launching import local_group, torchrun_group, torchrun_rank
from agents.parallel.ranks import ProcessGroup, RankExecutor
from agents.storage.runs import VALIDATION_FILE, Run, RunRecord, check_is_free
from agents.task.interface import MakeEnv
from agents.task.task import Task
from agents.training.config import DATA_PARALLEL
from agents.training.global_random import borrowed_globals
from agents.training.loop import Callback, TrainingLoop, follow
from agents.training.trainer import Resources, Trainer
from sokoban_env.curricula.teacher import Teacher
from sokoban_env.errors import SokobanError
from sokoban_env.files import PathLike
from sokoban_env.generation.generator import usable_cores


def _start(stack: ExitStack, kind: type[Trainer], plan: Plan, given: Resources) -> Trainer:
    config = plan.trainers_config
    device = given.group.device_for(check_device(config.device))
    stack.enter_context(training_settings(config.threads))
    stack.enter_context(borrowed_globals(device))
    if given.module is None:  # our networks choose their own precision
        stack.enter_context(without_autocast(device))
    # A module of another precision may count on the default for tensors that it makes.
    weights = given.module.parameters() if given.module is not None else ()
    if all(each.dtype == torch.float32 for each in weights):
        stack.enter_context(usual_defaults())
    is_alone = given.group.size == 1
    workers = config.jobs if kind.prefers_workers(config) else 1
    executor = open_executor(workers, config.ray) if is_alone else RankExecutor(given.group)
    stored: dict[str, Any] = {"validation": plan.validation, "has_begun": plan.has_begun}
    return kind(config, given._replace(executor=stack.enter_context(executor), **stored))


def _check_plan(plan: Plan, algorithm: str, trainer: Trainer, earlier: PathLike) -> None:
    unused = trainer.unused_settings(algorithm)
    for name in plan.asked:
        if name in unused:
            raise SokobanError(f"{name} has no effect {unused[name]}; leave it out")
    if plan.levels_digest not in (None, trainer.levels.digest):
        raise SokobanError(
            f"the levels, exclude or {VALIDATION_FILE} have changed since {earlier} began; put "
            "them back, or begin another run"
        )


def _task_of(env: MakeEnv | None) -> Task | None:
    with borrowed_globals(torch.device("cpu")):  # the user's wrappers are tried out
        return None if env is None else Task.of_env(env)


def _follow(
    kind: type[Trainer], env: MakeEnv | None, given: Resources, group: ProcessGroup
) -> Model:
    plan = group.broadcast(cast(Plan, None))
    with ExitStack() as stack:
        return follow(_start(stack, kind, plan, given._replace(task=_task_of(env), group=group)))


def train(
    algorithm: str | type[Trainer],
    out: PathLike,
    *,
    preset: str | None = None,
    config: PathLike | None = None,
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
            Without one, it is "default".
        config: a run's config.json, to repeat that run; or a JSON or TOML file with some settings.
            Settings that you give here replace the file's.
        resume: whether to continue the run in `out` from its last checkpoint. `minutes` is then
            added to its budget; without it, the run finishes that budget. If the run began with
            your own environment, network, trainer or teacher, pass it again.
        progress: whether to show a progress bar.
        settings: a dict of the settings to change, such as `minutes`, `steps`, `seed`, `size`,
            `boxes`, `levels`, `exclude`, `solution_moves`, `split` and `jobs`. A dotted name such
            as "network.channels" changes one field of a group, and so does a dict of some fields.
            Each algorithm's page lists its settings.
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
        SokobanError: if a setting is bad or would have no effect, the folder is in use, or the
            algorithm cannot honour a wrapper. These are raised before anything is written.
        KeyboardInterrupt: after Ctrl-C, once a checkpoint has been saved.
        SystemExit: after SIGTERM, likewise.
    """
    settings = {**(settings or {}), **more_settings}
    module = settings.pop("network") if isinstance(settings.get("network"), Module) else None
    name, kind, subclass = trainer_of(algorithm)
    teacher = settings.get("curriculum")
    if not isinstance(teacher, Teacher):
        teacher = None
    else:
        settings |= {"curriculum": None, "teacher": type(teacher).__name__}
    settings |= {"trainer": subclass} if subclass else {}
    given = Resources(module=module, teacher=teacher)
    if callback is not None and not callable(callback):
        raise SokobanError(f"callback must be a function of the log's row, not {callback!r}")
    if torchrun_rank() is not None and name not in DATA_PARALLEL:
        raise SokobanError(
            f"{name} trains in one process; these use torchrun: {', '.join(DATA_PARALLEL)}"
        )
    other_ranks = partial(_follow, kind, env, given)
    if torchrun_rank():
        with torchrun_group() as group:
            return other_ranks(group)
    if resume and config is not None:
        raise SokobanError("config cannot go with resume, which takes the run's own settings")
    if not resume:
        check_is_free(out)
    task, has_module = _task_of(env), module is not None
    if resume:
        plan = resumed_plan(name, preset, out, settings, task, has_module)
    else:
        plan = new_plan(name, preset, config, settings, task, has_module)
    has_workers = plan.config.ray or kind.prefers_workers(plan.config)
    has_ranks = name in DATA_PARALLEL and not has_workers
    size = (plan.config.jobs or usable_cores()) if has_ranks else 1
    with ExitStack() as stack:
        group = stack.enter_context(
            torchrun_group() if torchrun_rank() == 0 else local_group(size, other_ranks)
        )
        # Bad settings fail before a folder is made.
        trainer = _start(stack, kind, group.broadcast(plan), given._replace(task=task, group=group))
        _check_plan(plan, name, trainer, config or out)
        run = stack.enter_context(closing(Run(out, is_new=not resume)))
        about = plan.preset, trainer.levels.digest, trainer.levels.is_held_out
        record = plan.record or RunRecord(uuid.uuid4().hex, "", *about)
        record = record._replace(folder=str(run.folder.resolve()))
        loop = TrainingLoop(name, trainer, run, plan.config, record, callback)
        if minutes := plan.added_minutes:
            loop.config = extended(plan.config, minutes, loop.seconds / 60, trainer.steps)
        model = loop.train(progress)
    if module is not None:  # SB3 and weight averaging train copies
        module.load_state_dict(model.module.state_dict())
    return model
