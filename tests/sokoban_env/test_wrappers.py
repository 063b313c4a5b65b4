import random

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sokoban_env import Level, wrappers
from sokoban_env.kernels.pushes import legal_pushes
from sokoban_env.observations import propositions
from sokoban_env.symmetry import Augmentation, transform_action, transform_grid, transform_level
from tests import reference

pytestmark = pytest.mark.kernels
ROOM = "#######\n#     #\n#@$ . #\n#     #\n#######"
seeds = st.integers(0, 10**6)


def make(text=ROOM, **settings):
    return gym.make("Sokoban-v0", levels=text, **settings)


@given(seeds)
def test_push_actions_match_the_plain_model(seed):
    rng = random.Random(seed)
    text = reference.random_level(rng, (7, 9), goals=3)
    env, game = wrappers.PushActions(make(text, reward=lambda step: 1)), reference.parse(text)
    env.reset()
    for _ in range(6):
        legal = {(r * 9 + c) * 4 + d: ((r, c), d) for (r, c), d in reference.pushes(game)}
        assert set(np.flatnonzero(env.action_masks())) == set(legal)
        if not legal or game.solved:
            break
        action = rng.choice(sorted(legal))
        box, direction = legal[action]
        observation, moves, *_ = env.step(action)
        assert moves == reference.walks(game)[reference.ahead(box, direction, -1)] + 1
        game = reference.pushes(game)[box, direction]
        assert observation.tolist() == reference.propositions(game, (7, 9))


def test_an_illegal_push_spends_a_step_and_changes_nothing():
    env = wrappers.PushActions(make(max_episode_steps=2))
    start = env.reset()[0]
    for truncated in (False, True):
        observation, reward, *ending, _ = env.step(0)
        assert (observation == start).all()
        assert (reward, ending) == (-0.1, [False, truncated])


def test_deadlock_aware_masks_and_endings():
    box = (2 * 7 + 2) * 4
    env = wrappers.PushActions(wrappers.EndOnDeadlock(make(), penalty=-5), avoid_deadlocks=True)
    env.reset()
    assert np.flatnonzero(env.action_masks()).tolist() == [box + 1]
    _, reward, terminated, _, info = env.step(box)
    assert (reward, terminated, info["deadlock"]) == (pytest.approx(-5.3), True, "dead-squares")
    env.reset()
    info = {"is_success": False, "level_id": env.unwrapped.level_id, "deadlock": ""}
    assert env.step(box + 1)[2:] == (False, False, info)


@given(seeds, st.integers(0, 7), st.integers(0, 3))
def test_symmetries_commute_with_moves(seed, symmetry, action):
    level = Level(reference.random_level(random.Random(seed), (6, 8)))
    plain, turned = make(level), make(transform_level(level, symmetry))
    plain.reset(), turned.reset()
    expected = transform_grid(plain.step(action)[0], symmetry)
    assert (turned.step(transform_action(action, symmetry))[0] == expected).all()


@given(seeds)
def test_augmentation_maps_pushes(seed):
    board = np.pad(
        Level(reference.random_level(random.Random(seed), (6, 8))).board, ((0, 3), (0, 1))
    )[None]
    change = Augmentation(board, np.random.default_rng(seed))
    mapped = change.pushes(np.flatnonzero(legal_pushes(board))[None])
    assert set(mapped[0]) == set(np.flatnonzero(legal_pushes(change.boards)))


def test_random_symmetry_covers_all_turns_and_places():
    env = wrappers.RandomSymmetry(make("######\n#@$ .#\n# ####\n######", size=(6, 6)))
    starts = {env.reset(seed=seed)[0].tobytes() for seed in range(300)}
    assert len(starts) == 8 * 3
    assert reference.distance(reference.parse(env.unwrapped.level), by_pushes=False) == 2


@pytest.mark.parametrize("mode", ["propositions", "planes", "rgb"])
def test_views_fit_their_spaces(mode):
    for env in (
        wrappers.PadObservation(make(observation=mode), (8, 9)),
        wrappers.PlayerCentred(make(observation=mode)),
    ):
        assert env.reset()[0] in env.observation_space
        assert env.step(1)[0] in env.observation_space
        assert gym.make(env.spec).observation_space == env.observation_space


def test_the_centred_view_follows_the_player():
    env = wrappers.PlayerCentred(make(), radius=1)
    env.reset()
    assert (env.step(1)[0] == propositions(env.unwrapped.board)[1:4, 1:4]).all()


def test_gym_sokoban_actions():
    env = wrappers.GymSokobanActions(make())
    env.reset()
    # Nothing; walk into the box; push right; walk up; push down, with no box there; walk left.
    infos = [env.step(action)[4] for action in (0, 8, 4, 5, 2, 7)]
    assert [info["action.moved_player"] for info in infos] == [False, False, True, True, True, True]
    assert [info["action.moved_box"] for info in infos] == [False, False, True, False, False, False]
    assert infos[2]["action.name"] == "push right"
    assert str(Level.from_board(env.unwrapped.board)).split("\n")[2] == "#@ $. #"


def test_pushes_under_a_shifted_view_warn():
    for wrap in (
        lambda env: wrappers.PushActions(wrappers.PadObservation(env, (12, 12))),
        lambda env: wrappers.PlayerCentred(wrappers.PushActions(env)),
    ):
        with pytest.warns(UserWarning, match="numbers its actions by the env's own"):
            wrap(make())
