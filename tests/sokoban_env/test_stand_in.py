"""What gym-sokoban's users touch besides stepping, which test_variants.py covers."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from sokoban_env import LevelError, LevelGenerator, SokobanError, compat

FIXED = np.array([[0] * 6, [0, 2, 1, 2, 1, 0], [0, 1, 1, 1, 2, 0], [0] * 6])
STATE = np.array([[0] * 6, [0, 5, 4, 3, 4, 0], [0, 1, 1, 1, 2, 0], [0] * 6])


def env_in(fixed, state):
    env = compat.SokobanEnv(fixed.shape, num_boxes=3, reset=False)
    env.room_fixed, env.room_state, env.num_env_steps = fixed.copy(), state.copy(), 0
    env.player_position = np.argwhere(state == 5)[0]
    return env


def cells(plane):
    return [*map(tuple, np.argwhere(plane).tolist())]


def test_the_raw_mode_gives_walls_goals_boxes_and_player():
    env = env_in(FIXED, STATE)
    walls, goals, boxes, player = planes = env.render("raw")
    assert {plane.dtype for plane in planes} == {np.dtype(np.int8)}
    assert (walls.sum(), walls[1:3, 1:5].sum()) == (16, 0)
    assert cells(goals) == [(1, 1), (1, 3), (2, 4)]
    assert (cells(boxes), cells(player)) == ([(1, 2), (1, 3), (1, 4)], [(1, 1)])
    assert cells(env.step(2, observation_mode="raw")[0][3]) == [(2, 1)]
    assert np.shape(compat.SokobanEnv((6, 7), num_boxes=1).reset(render_mode="raw")) == (4, 6, 7)
    with pytest.raises(SokobanError, match="raw"):
        env.render("ansi")


def test_it_has_the_attributes_of_an_env():
    with env_in(FIXED, STATE) as env:
        assert (env.spec, env.render_mode, env.reward_range) == (None, None, (-np.inf, np.inf))
        assert env.metadata["render_modes"] == env.metadata["render.modes"]
        assert {*env.metadata["render_modes"]} == {*compat.RENDERING_MODES}
        assert gym.Wrapper(env).unwrapped is env
        assert 0 <= env.np_random.random() < 1
        (seed,) = env.seed()
        assert env.np_random.random() == np.random.default_rng(seed).random()


def test_copies_play_on_alike_and_apart():
    env = compat.SokobanEnv((6, 6), num_boxes=1)
    env.seed(0)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert (twin.reset() == copy.deepcopy(env).reset()).all()
        twin.step(1)
    assert env.num_env_steps == 0


def test_a_subclass_may_skip_the_constructor():
    class Own(compat.SokobanEnv):
        def __init__(self):
            self.dim_room, self.num_gen_steps, self.num_boxes = (6, 6), 20, 1

    with Own() as env:
        assert env.reset().shape == (96, 96, 3)


def test_the_edge_of_a_room_without_walls_stops_a_push():
    env = env_in(np.array([[2, 1, 1]]), np.array([[2, 5, 4]]))
    assert not env.step(4)[3]["action.moved_player"]


def test_rooms_are_drawn_with_or_without_their_fixed_part():
    env, alone = env_in(FIXED, STATE), np.where(STATE == 5, 6, STATE)
    for arguments in ((STATE, FIXED), (alone.tolist(),)):
        assert (compat.room_to_rgb(*arguments) == env.render("rgb_array")).all()
        tiny = compat.room_to_tiny_world_rgb(*arguments, scale=2)
        assert (tiny == env.render("tiny_rgb_array", scale=2)).all()
    assert len(np.unique(tiny.reshape(-1, 3), axis=0)) == len(np.unique(alone))


def test_an_empty_room_has_walls_all_round():
    rooms = [compat.room_topology_generation((7, 9), num_steps=30, seed=n) for n in (0, 0, 1)]
    assert rooms[0].tolist() == rooms[1].tolist() != rooms[2].tolist()
    for room in rooms:
        assert (room.shape, {*room.flat}) == ((7, 9), {0, 1})
        assert room.sum() == room[1:-1, 1:-1].sum()


@pytest.mark.parametrize("folder", ["cache/boxoban", ".sokoban_cache/boxoban-levels-master"])
def test_boxoban_levels_come_from_either_download(tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(LevelError, match="sokoban download boxoban"):
        compat.BoxobanEnv(difficulty="medium", split="valid")
    boards = [str(level).strip() for level in LevelGenerator().levels(3, seed=0)]
    (part := tmp_path / folder / "medium/valid").mkdir(parents=True)
    for number, board in enumerate(boards):
        (part / f"{number:03}.txt").write_text(f"; 0\n{board}\n")
    env, seen = compat.BoxobanEnv(5, "medium", "valid"), set()
    env.seed(0)
    for _ in range(20):
        assert env.reset() in env.observation_space
        assert env.room_state[tuple(env.player_position)] == 5
        seen.add("\n".join("".join("# .*$@"[code] for code in row) for row in env.room_state))
        assert [env.step(0)[2] for _ in range(5)] == [False] * 4 + [True]
    assert seen == {*boards}
