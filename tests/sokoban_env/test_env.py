import copy
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from sokoban_env import Level, LevelError, Reward, SokobanError
from sokoban_env.registration import PRESETS, register_envs
from tests import reference

pytestmark = pytest.mark.kernels
ONE_PUSH = "#####\n#@$.#\n#####"
ROOM = "#######\n#     #\n#@$.  #\n# $ . #\n#     #\n#######"


@pytest.mark.parametrize("name", PRESETS)
def test_gymnasium_accepts_every_id_without_warnings(name, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name).unwrapped)


@given(
    st.integers(0, 10**6), st.lists(st.integers(0, 3), min_size=30, max_size=80), st.integers(0, 1)
)
def test_steps_match_the_plain_model(seed, actions, spare):
    text = reference.random_level(random.Random(seed), (6, 8), spare=spare)
    env, game = gym.make("Sokoban-v0", levels=text, render_mode="ansi"), reference.parse(text)
    env.reset()
    bonus = 10
    for action in actions:
        observation, reward, terminated, _, info = env.step(action)
        before, game = game, reference.step(game, action)
        gained = len(game.boxes & game.goals) - len(before.boxes & before.goals)
        assert observation.tolist() == reference.propositions(game, (6, 8))
        assert reward == pytest.approx(-0.1 + gained + bonus * game.solved)
        bonus *= not game.solved
        assert terminated is info["is_success"] is game.solved
        assert env.render() == reference.text_of(game, (6, 8))


@pytest.mark.parametrize(
    ("preset", "expected"),
    [  # into a wall, onto a goal, off it, against the far wall (a deadlock); and solving
        ("boxoban", [-0.1, 0.9, -1.1, -0.1, 10.9]),
        ("scaled", [-0.01, 0.1, -0.1, -0.01, 1]),
        ("literal", [-1, 1, -1, -0.1, 1]),
        ("tabular", [-1, 50, -50, -2, 500]),
        ("clipped", [0, 1, -1, -1, 1]),
        ("matching", [-3, -2, -3, -4, 0]),
        ("sparse", [0, 0, 0, 0, 1]),
    ],
)
def test_reward_presets(preset, expected):
    env = gym.make("Sokoban-v0", levels=ROOM, reward=preset)
    env.reset()
    rewards = [env.step(action)[1] for action in (3, 1, 1, 1)]
    env.reset(options={"level": ONE_PUSH})
    assert [*rewards, env.step(1)[1]] == pytest.approx(expected)


def test_own_rewards():
    def moved_boxes(step):
        assert step.pushed == (step.before & 2 != step.after & 2).any()
        return 3 * step.pushed + step.action

    for reward, expected in [(moved_boxes, [3, 4]), (Reward(step=2, no_effect=5), [7, 2])]:
        env = gym.make("Sokoban-v0", levels=ROOM, reward=reward)
        env.reset()
        assert [env.step(action)[1] for action in (3, 1)] == expected


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        ({}, (7, 9, 4)),
        ({"observation": "planes"}, (4, 7, 9)),
        ({"observation": "rgb"}, (56, 72, 3)),
        ({"observation": "rgb", "tile_size": 1}, (7, 9, 3)),
    ],
)
def test_observations_lie_in_their_space(settings, shape):
    env = gym.make("Sokoban-v0", size=(7, 9), boxes=2, **settings)
    assert env.observation_space.shape == shape
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(0)[0] in env.observation_space


def test_planes_and_padding():
    env = gym.make("Sokoban-v0", size=(5, 6), boxes=1, observation="planes")
    wall, box, player, goal = env.reset(options={"level": ONE_PUSH})[0]
    assert [np.argwhere(plane).tolist() for plane in (player, box, goal)] == [
        [[1, 1]],
        [[1, 2]],
        [[1, 3]],
    ]
    assert wall.sum() == 5 * 6 - 3
    with pytest.raises(LevelError, match=r"6x7 level does not fit.*size=\(6, 7\)"):
        env.reset(options={"level": Level(ROOM)})


def test_a_timeout_only_truncates_and_a_last_step_solve_terminates():
    env = gym.make("Sokoban-v0", levels=ONE_PUSH, max_episode_steps=2)
    for last_action, solved in ((0, False), (1, True)):
        env.reset()
        assert env.step(0)[2:4] == (False, False)
        _, _, terminated, truncated, info = env.step(last_action)
        assert terminated is info["is_success"] is solved
        assert truncated or solved


@pytest.mark.parametrize(("settings", "limit"), [({}, 120), ({"max_episode_steps": 500}, 500)])
def test_the_step_limit_is_honoured(settings, limit):
    env = gym.make("Sokoban-v0", levels=ONE_PUSH, **settings)
    env.reset()
    assert [env.step(0)[3] for _ in range(limit)] == [False] * (limit - 1) + [True]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", PRESETS)
def test_a_copy_goes_on_identically_and_independently(name, duplicate):
    env = gym.make(name, stage=20)
    env.reset(seed=1)
    env.step(1)
    twin, start = duplicate(env), env.unwrapped.board

    def go_on(game):
        return [game.step(action)[0].tolist() for action in (0, 1, 2, 2, 3, 0)] + [
            game.reset()[0].tolist()
        ]

    expected = go_on(env)
    assert (twin.unwrapped.board == start).all()
    assert go_on(twin) == expected


def test_state_can_be_restored():
    env = gym.make("Sokoban-v0", levels=ROOM).unwrapped
    start, state = env.reset()[0], env.get_state()
    first = env.step(1)
    assert len({state, env.get_state()}) == 2
    assert (env.set_state(state) == start).all()
    assert env.step(1)[1:] == first[1:]


@pytest.mark.parametrize("action", [-1, 4, 1.0, "up", None, np.array([1, 2])])
def test_a_bad_action_raises(action):
    env = gym.make("Sokoban-v0", levels=ROOM).unwrapped
    env.reset()
    with pytest.raises(SokobanError, match="0 to 3"):
        env.step(action)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [("dim_room", "size"), ("num_boxes", "boxes"), ("max_steps", "max_episode_steps")],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_gym_sokoban_arguments_name_ours(make, theirs, ours):
    with pytest.raises(TypeError, match=f"{theirs} is {ours}"):
        make("Sokoban-v0", **{theirs: 7})


def test_another_registration_of_the_id_is_reported():
    del gym.registry["Sokoban-v0"]
    gym.register("Sokoban-v0", entry_point="other.package:Env")
    with pytest.warns(UserWarning, match="other.package"):
        register_envs()
    assert gym.spec("Sokoban-v0").entry_point.startswith("sokoban_env")


def test_human_rendering_without_a_display_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    with pytest.raises(SokobanError, match="no display"):
        gym.make("Sokoban-v0", levels=ROOM, render_mode="human").reset()
