"""Level ids, level weights, and choosing the next level."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from sokoban_env import Level, LevelGenerator, SokobanError, level_id, load_levels
from sokoban_env.level import crop_board
from sokoban_env.wrappers import RandomSymmetry

pytestmark = pytest.mark.kernels
TINY = "#####\n#@$.#\n#####"
CORRIDORS = [f"#{'#' * n}####\n#@{' ' * n}$.#\n#{'#' * n}####" for n in range(4)]


def test_an_id_is_the_stated_hash_and_never_changes():
    def mix(value):
        bits = (value + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    for level in load_levels("starter"):
        places = [
            (1024 * y + x, int(level.board[y, x])) for y, x in np.argwhere(level.board).tolist()
        ]
        total = sum(mix(16 * (place - places[0][0]) + flags) for place, flags in places)
        assert level_id(level) == mix(total) >> 1


def test_ids_tell_levels_apart_whatever_their_padding():
    boards = LevelGenerator((6, 6), (1, 2)).boards(np.arange(1500, dtype=np.uint64))
    pairs = {(level_id(board), str(crop_board(board))) for board in boards}
    assert len(pairs) == len(dict(pairs)) == len({text for _, text in pairs}) > 500
    same = TINY, Level("#####  #\n#@$.#\n#####", "Titled"), np.pad(Level(TINY).board, (3, 1))
    assert len({*map(level_id, same)}) == 1
    assert level_id("#####\n#.$@#\n#####") != level_id(TINY)


@pytest.mark.parametrize("name", ["Sokoban-v0", "Sokoban-pull-v0", "Sokoban-two-player-v0"])
@pytest.mark.parametrize("settings", [{"size": (7, 7), "boxes": 1}, {"levels": "starter"}])
def test_info_names_the_level_throughout_an_episode(name, settings):
    env = gym.make(name, **settings)
    for seed in range(3):
        infos = [env.reset(seed=seed)[1]] + [env.step(action)[4] for action in range(4)]
        assert {info["level_id"] for info in infos} == {level_id(str(env.unwrapped.level))}


@pytest.mark.parametrize("augment", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_an_ending_episode_has_its_own_id(mode, augment):
    settings = {"levels": CORRIDORS, "size": (7, 9), "max_episode_steps": 3, "augment": augment}
    envs = gym.make_vec("Sokoban-v0", 4, autoreset_mode=mode, **settings)
    ids, changes = np.array([*map(level_id, CORRIDORS)]), 0
    assert (envs.reset(seed=0)[1]["level_id"] == ids[envs.level_indices]).all()
    for _ in range(30):
        before = ids[envs.level_indices]
        _, _, terminated, truncated, infos = envs.step(np.ones(4, int))
        ended = terminated | truncated
        assert (infos.get("final_info", infos)["level_id"][ended] == before[ended]).all()
        assert (infos["level_id"] == ids[envs.level_indices]).all()
        if mode is AutoresetMode.DISABLED and ended.any():
            envs.reset(options={"reset_mask": ended})
        changes += (envs.level_ids != before).sum()
    assert changes > 10


def test_a_random_symmetry_keeps_the_id():
    env = RandomSymmetry(gym.make("Sokoban-v0", levels=CORRIDORS, size=(9, 9)))
    for seed in range(10):
        assert env.reset(seed=seed)[1]["level_id"] == level_id(CORRIDORS[env.unwrapped.level_index])


def test_levels_come_up_in_proportion_to_their_weights():
    settings = {"levels": CORRIDORS, "exclude": CORRIDORS[1], "level_weights": [1, 50, 0, 3]}
    envs = gym.make_vec("Sokoban-v0", 2000, **settings)
    envs.reset(seed=0)
    shares = np.bincount(envs.level_indices) / 2000
    assert shares == pytest.approx([0.25, 0, 0, 0.75], abs=0.03)
    assert shares[1] == shares[2] == 0
    for bad in ([1, 1], [1, 1, -1, 1], [1, np.nan, 1, 1], [0, 1, 0, 0], "heavy"):
        with pytest.raises(SokobanError, match="weight"):
            envs.set_level_weights(bad)
    envs.set_level_weights(None)
    envs.reset()
    assert set(envs.level_indices) == {0, 2, 3}
    with pytest.raises(SokobanError, match="need levels="):
        gym.make("Sokoban-v0", level_weights=[1])


def test_the_next_level_is_played_once_at_an_automatic_reset():
    settings = {"levels": CORRIDORS, "level_weights": [1, 0, 0, 0], "autoreset_mode": "SameStep"}
    envs = gym.make_vec("Sokoban-v0", 3, **settings)
    envs.reset(seed=0)
    with pytest.raises(SokobanError, match="index"):
        envs.set_next_levels([1, 1, 4])
    envs.set_next_levels([None, 1, CORRIDORS[1]])
    seen = []
    for _ in range(3):
        envs.step([1, 1, 1])
        seen.append(envs.level_indices.tolist())
    assert seen == [[0, 1, -1], [0, 1, -1], [0, 0, 0]]


@pytest.mark.parametrize("name", ["Sokoban-v0", "Sokoban-fixed-targets-v0"])
def test_style_is_the_generators(name):
    def first_id(**settings):
        return gym.make(name, size=(7, 7), boxes=2, **settings).reset(seed=0)[1]["level_id"]

    assert first_id(style="puzzle") == first_id(generator=LevelGenerator(style="puzzle"))
    assert first_id(style="puzzle") != first_id()
