"""`sokoban compile`: fills the compile cache by doing a little of everything."""

import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer

import agents
from agents.search.running import GUIDED_SOLVERS, SOLVERS
from agents.search.solving import solve
from agents.shipped import shipped_models
from sokoban_cli.options import tell
from sokoban_env import LevelGenerator, load_levels, save_levels
from sokoban_env.compiler.interpreter import stop_interpreting
from sokoban_env.deadlocks import TESTS
from sokoban_env.observations import OBSERVATIONS
from sokoban_env.rewards import PRESETS
from sokoban_env.wrappers import EndOnDeadlock, ExpertInfo, PushActions, RandomSymmetry

_ROOMS: dict[str, Any] = {"size": (7, 7), "boxes": 2}


def _play(env: Any) -> None:
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
        if np.any(terminated | truncated):
            env.reset()


def _envs() -> None:
    variants: list[dict[str, Any]] = [{"observation": mode} for mode in OBSERVATIONS]
    variants += [{"reward": name} for name in PRESETS]
    variants += [{"solution_moves": (4, 8), "split": "train"}, {"solution_pushes": (2, 4)}]
    variants += [{"style": "puzzle"}, {"style": "warehouse"}, {"curriculum": "adaptive"}]
    for settings in variants:
        _play(gym.make("Sokoban-v0", **_ROOMS, **settings))
        _play(gym.make_vec("Sokoban-v0", 2, **_ROOMS, **settings))
    pushes = PushActions(RandomSymmetry(gym.make("Sokoban-v0", **_ROOMS, exclude="starter")))
    _play(EndOnDeadlock(ExpertInfo(pushes), TESTS))
    pushes.action_masks()
    extras: Any = dict.fromkeys(
        ("augment", "end_on_deadlock", "expert_info", "avoid_deadlocks"), True
    )
    batch: Any = gym.make_vec("Sokoban-v0", 2, levels="graded/5-14", actions="pushes", **extras)
    batch.set_difficulty(4)
    _play(batch)
    with tempfile.TemporaryDirectory() as folder:
        save_levels(LevelGenerator().levels(1, 0), Path(folder, "boxoban.xsb"))
        load_levels(folder)


def _solvers() -> None:
    level = load_levels("starter")[-1]
    for name in SOLVERS.keys() - {"pddl"}:
        solve(level, name, iterations=2000, time_limit=1)
    solve(level, "fess", time_limit=5)


def _models() -> None:
    level = load_levels("starter")[3]
    for model in shipped_models():
        solve(level, "policy", model)
    solve(level, "policy-astar", "boxoban-reward", iterations=20)
    for model in ("boxoban", "general"):
        for name in GUIDED_SOLVERS:
            solve(level, name, model, iterations=20, simulations=4)


def _trainers() -> None:
    small = _ROOMS | {"steps": 1, "validation_levels": 2, "levels": ()}
    for name in ("ppo", "maskable-ppo", "ddqn", "imitation", "exit", "recurrent"):
        with tempfile.TemporaryDirectory() as folder:
            agents.train(name, folder, progress=False, settings=small)


def precompile(
    with_agents: Annotated[
        bool,
        typer.Option(
            "--agents/--no-agents",
            help="Whether to compile the code for models and trainers too. By default it is "
            "compiled if the `agents` extra is installed.",
        ),
    ] = True,
) -> None:
    """Compile the package's numba kernels ahead of time.

    Kernels are otherwise compiled when they are first used. This fills the cache, so that later
    runs start at once, which is useful for container images and clusters.
    """
    stop_interpreting()
    stages = {"environments": _envs, "solvers": _solvers}
    if with_agents and find_spec("stable_baselines3"):
        stages |= {"models": _models, "trainers": _trainers}
    for name, run in stages.items():
        tell(f"compiling the {name}")
        run()
