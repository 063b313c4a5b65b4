"""What libraries built on Gymnasium expect of an env."""

import os

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from sokoban_env import Level, LevelGenerator, Reward, SokobanError, Solution, load_levels, wrappers
from sokoban_env.formats.downloads import locate

TINY = "#####\n#@$.#\n#####"


def trace(env):
    steps = [env.reset(seed=3)[0].tobytes()]
    for action in np.random.default_rng(0).integers(4, size=40):
        observation, reward, terminated, *_ = env.step(action)
        steps.append((observation.tobytes(), reward))
        if terminated:
            env.reset()
    return steps, str(env.unwrapped.level), env.unwrapped.level.title


@pytest.mark.parametrize(
    "settings",
    [
        lambda: {"size": (6, np.int64(7)), "boxes": (1, 2), "reward": Reward(-1, no_effect=-3)},
        lambda: {
            "generator": LevelGenerator(((6, 7), 7), 2, solution_moves=(5, None), split="test")
        },
        lambda: {
            "levels": [Level(TINY, "Tiny", solutions=[Solution("R")]), load_levels("starter")[0]]
        },
        lambda: {"levels": load_levels("starter"), "exclude": load_levels("starter")[0]},
        lambda: {"levels": locate("starter")},
    ],
)
def test_a_spec_survives_json(settings):
    env = wrappers.EndOnDeadlock(wrappers.RandomSymmetry(gym.make("Sokoban-v0", **settings())))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert trace(again) == trace(env)
    assert again.spec.to_json() == env.spec.to_json()


@pytest.mark.parametrize(
    "name", ["EndOnDeadlock", "ExpertInfo", "PushActions", "GymSokobanActions"]
)
def test_info_has_the_same_keys_and_types_throughout(name):
    env = getattr(wrappers, name)(gym.make("Sokoban-v0", size=(6, 6), boxes=1, max_episode_steps=9))
    infos = [env.reset(seed=0)[1]]
    env.action_space.seed(0)
    for _ in range(200):
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        infos += [info, env.reset()[1]] if terminated or truncated else [info]
    assert len({tuple((key, type(info[key])) for key in sorted(info)) for info in infos}) == 1


def test_the_bonus_is_paid_once():
    env = gym.make("Sokoban-v0", levels=TINY, reward="sparse").unwrapped
    env.reset()
    start = env.get_state()
    assert [env.step(action)[1:3] for action in (1, 3, 0)] == [(1, True), (0, True), (0, True)]
    env.set_state(start)
    assert env.step(1)[1] == 1


def test_keys_arguments_and_attributes():
    import pygame

    keys = gym.make("Sokoban-v0").get_wrapper_attr("get_keys_to_action")()
    arrows = pygame.K_UP, pygame.K_RIGHT, pygame.K_DOWN, pygame.K_LEFT
    assert [keys[key,] for key in (*arrows, pygame.K_a)] == [0, 1, 2, 3, 3]
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'from_pixels'"):
        gym.make("Sokoban-v0", from_pixels=False)
    envs = gym.make_vec("Sokoban-v0", 2, levels=TINY, disable_env_checker=True)
    assert envs.get_attr("shape") == ((3, 5), (3, 5))
    with pytest.raises(SokobanError, match="num_envs=1,000,000,000,000 needs"):
        gym.make_vec("Sokoban-v0", 10**12)


def test_it_imports_and_steps_without_the_compiler(python):
    code = f"""
import gymnasium as gym, sokoban_env, agents
env = gym.make("Sokoban-v0", levels={TINY!r})
print(env.reset()[0].sum(), env.step(1)[2])
"""
    assert python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) == "6 True\n"
