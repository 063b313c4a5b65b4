"""TorchRL, Minari, RL Zoo and Gymnasium's `play`, each run against the env.

They are installed from PyPI into `--libraries`, an environment on top of this one.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks.common import ROOT, header, row, run_parts

_REQUIREMENTS = ("torchrl", "minari[create,hdf5]", "rl_zoo3", f"torch=={version('torch')}")
_SETTINGS = "size=(6, 6), boxes=1, reward=sokoban_env.Reward(step=-0.5, solved=3)"
_SCRIPTS = {
    "torchrl": f"""
from torchrl.envs import GymEnv, check_env_specs
env = GymEnv("Sokoban-v0", {_SETTINGS})
check_env_specs(env)
steps = env.rollout(200, break_when_any_done=False)
assert set(steps["next", "reward"].flatten().tolist()) <= {{-0.5, 2.5}}
batch = GymEnv("sokoban_env:Sokoban-v0", num_envs=4, size=(6, 6), boxes=1)
more = batch.rollout(50, break_when_any_done=False)
print(len(steps), "steps of one env, and", more.numel(), "of four")
""",
    "minari": f"""
import minari
from sokoban_env.wrappers import EndOnDeadlock, ExpertInfo
generator = sokoban_env.LevelGenerator(walk_steps=15)
env = EndOnDeadlock(ExpertInfo(gym.make("Sokoban-v0", generator=generator, {_SETTINGS})))
env = minari.DataCollector(env, record_infos=True)
for seed in range(5):
    info, ended = env.reset(seed=seed)[1], False
    while not ended:
        _, _, ended, _, info = env.step(int(info["optimal_actions"].argmax()))
env.create_dataset("sokoban/expert-v0", algorithm_name="exact")
dataset = minari.load_dataset("sokoban/expert-v0")
again = dataset.recover_environment()
for seed, episode in enumerate(dataset):
    assert (again.reset(seed=seed)[0] == episode.observations[0]).all()
    assert [again.step(int(action))[1] for action in episode.actions] == episode.rewards.tolist()
print(len(dataset), "episodes stored, and replayed in the recovered env")
""",
    "rl_zoo3": """
import pathlib, sys
from rl_zoo3.train import train
settings = "Sokoban-v0: {policy: MlpPolicy, n_envs: 2, n_timesteps: 512, n_steps: 64}"
pathlib.Path("a.yml").write_text(settings)
sys.argv = "train --algo ppo --env Sokoban-v0 --gym-packages sokoban_env --conf-file a.yml".split()
sys.argv += ["--env-kwargs", "size:(6,6)", "boxes:1", "--eval-freq", "256", "--eval-episodes", "2"]
train()
print("trained, evaluated and saved", len([*pathlib.Path("logs").rglob("*.zip")]), "models")
""",
    "gymnasium": """
import pygame
from gymnasium.utils.play import play
env, rewards = gym.make("Sokoban-v0", levels="#####\\n#@$.#\\n#####", render_mode="rgb_array"), []
def note(before, after, action, reward, *_):
    rewards.append(reward)
    pygame.event.post(pygame.event.Event(pygame.QUIT))
pygame.init()
pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_RIGHT))
play(env, callback=note, wait_on_player=True)
assert rewards == [10.9], rewards
print("`play` solves a level on a key press")
""",
}


def _python(folder):
    """It sees this environment's packages, so that torch is not installed twice."""
    python = Path(folder, "bin", "python").absolute()
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        (site,) = Path(folder).glob("lib/*/site-packages")
        (site / "outer.pth").write_text(f"{sysconfig.get_path('purelib')}\n{ROOT}\n")
        subprocess.run([python, "-m", "pip", "install", "-q", *_REQUIREMENTS], check=True)
    return python


def libraries(arguments):
    python, failed = _python(arguments.libraries), False
    header("Library", "Version", "Result")
    for name, script in _SCRIPTS.items():
        code = f"import gymnasium as gym, importlib.metadata, sokoban_env\n{script}"
        code += f"print(importlib.metadata.version({name!r}))"
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | {"MINARI_DATASETS_PATH": folder, "SDL_VIDEODRIVER": "dummy"}
            done = subprocess.run(
                [python, "-c", code], cwd=folder, env=variables, capture_output=True, text=True
            )
        failed |= done.returncode != 0
        row(
            name,
            *(["failed", done.stderr] if done.returncode else done.stdout.splitlines()[:-3:-1]),
        )
    sys.exit(failed)


if __name__ == "__main__":
    run_parts(__doc__, libraries, libraries=".venv-libraries")
