"""The adaptive curriculum, and a user's own, in every kind of trainer."""

from functools import partial

import gymnasium as gym
import pytest
import torch

from agents import read_history, storage, train
from agents.algorithms import RecurrentTrainer
from sokoban_env import LevelGenerator, SokobanError

TINY = {"network.channels": 16, "network.blocks": 1, "validation_levels": 0}
ROOMS = {"size": (6, 6), "boxes": 1}
LEVELS = LevelGenerator(**ROOMS, solution_moves=(1, 4)).levels(8, 0)
TRAINERS = {
    "ppo": {},
    "recurrent": {"envs": 16},
    "imitation": {"levels_per_iteration": 40, "batch_size": 32},
    "exit": {"games_per_iteration": 40, "max_actions": 4, "batch_size": 32},
}
run = partial(train, progress=False)


class OneLevel:
    def __init__(self):
        self.heard = []

    def choose(self, count, source):
        return [LEVELS[3]] * count

    def observe(self, outcomes):
        self.heard += [board.tobytes() for board in outcomes.boards]

    def figures(self):
        return {"heard": len(self.heard)}


class Passing(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


@pytest.mark.parametrize("algorithm", TRAINERS)
def test_the_adaptive_curriculum_is_logged_and_kept(algorithm, tmp_path):
    steps = 200 if algorithm in ("imitation", "exit") else 2500
    settings = TINY | ROOMS | TRAINERS[algorithm] | {"curriculum": "adaptive", "steps": steps}
    first = run(algorithm, tmp_path, settings=settings).about["steps"]
    before = read_history(tmp_path)[-1]["curriculum_episodes"]
    stored = storage.load(tmp_path / "checkpoint.safetensors", "checkpoint")["trainer"]["feed"]
    assert stored["teacher"]["episodes"].sum() == before > 0
    run(algorithm, tmp_path, resume=True, steps=first + 1)
    assert read_history(tmp_path)[-1]["curriculum_episodes"] >= before


def test_self_play_under_it_resumes_exactly(tmp_path):
    settings = TINY | ROOMS | TRAINERS["exit"] | {"curriculum": "adaptive", "decay_share": 0}
    whole = run("exit", tmp_path / "whole", settings=settings, steps=300)
    run("exit", tmp_path / "parts", settings=settings, steps=100)
    parts = run("exit", tmp_path / "parts", resume=True, steps=300)
    torch.testing.assert_close(parts.weights, whole.weights, atol=0, rtol=0)


@pytest.mark.parametrize("algorithm", TRAINERS)
def test_a_users_teacher_chooses_the_levels_and_hears_of_them(algorithm, tmp_path):
    teacher = OneLevel()
    run(
        algorithm,
        tmp_path,
        settings=TINY | ROOMS | TRAINERS[algorithm],
        curriculum=teacher,
        steps=1,
    )
    assert set(teacher.heard) == {LEVELS[3].board.tobytes()}
    assert read_history(tmp_path)[-1]["curriculum_heard"] == len(teacher.heard)
    with pytest.raises(SokobanError, match="began with OneLevel"):
        run(algorithm, tmp_path, resume=True)


@pytest.mark.parametrize("wrap", [Passing, lambda env: env])
def test_the_curriculum_of_a_users_env_is_honoured(wrap, tmp_path):
    def make_env():
        return wrap(gym.make("Sokoban-v0", levels=LEVELS, curriculum=OneLevel()))

    endings = []

    class Counting(RecurrentTrainer):
        def losses(self, batch):
            endings.append(int(batch.ended.sum()))
            return super().losses(batch)

    run(Counting, tmp_path, env=make_env, settings=TINY, envs=8, steps=1)
    assert read_history(tmp_path)[-1]["curriculum_heard"] == sum(endings) > 0
    with pytest.raises(SokobanError, match="curriculum of its own"):
        run("recurrent", tmp_path / "other", env=make_env, curriculum="adaptive")


def test_puzzle_levels_are_a_setting(tmp_path):
    model = run("imitation", tmp_path, settings=TINY | ROOMS, style="puzzle", steps=1)
    assert model.about["levels"]["style"] == "puzzle"
