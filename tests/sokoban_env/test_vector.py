import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from sokoban_env import LevelGenerator, PushActions, SokobanError, SokobanVectorEnv
from sokoban_env.level import crop_board
from sokoban_env.symmetry import transform_grid

pytestmark = pytest.mark.kernels
SETTINGS = {
    "generated": {"size": ((6, 7), 8), "boxes": (1, 2), "stage": 2},
    "pool": {
        "levels": ["#####\n#@$.#\n#####", "######\n#@$ .#\n# $  #\n######"],
        "observation": "planes",
    },
    "deadlock reward": {"size": (6, 6), "boxes": 1, "reward": "tabular", "observation": "rgb"},
    "own reward": {"size": (5, 5), "reward": lambda step: step.after.sum() + step.pushed},
}


@pytest.mark.parametrize("pushes", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", SETTINGS)
def test_it_matches_sync_vector_env(name, mode, pushes):
    settings = {"max_episode_steps": 11, **SETTINGS[name]}
    wrap = PushActions if pushes else lambda env: env
    native = gym.make_vec(
        "Sokoban-v0", 5, autoreset_mode=mode, actions="pushes" if pushes else "moves", **settings
    )
    plain = SyncVectorEnv(
        [lambda: wrap(gym.make("Sokoban-v0", **settings))] * 5, autoreset_mode=mode
    )
    assert isinstance(native, SokobanVectorEnv)
    assert native.observation_space == plain.observation_space
    assert native.action_space == plain.action_space
    assert data_equivalence(native.reset(seed=3), plain.reset(seed=3))
    rng, solved = np.random.default_rng(0), 0
    for step in range(200):
        masks = native.action_masks()
        assert not pushes or (masks == plain.call("action_masks")).all()
        actions = (rng.random(masks.shape) + masks * (step % 5 > 0)).argmax(1)
        result = native.step(actions)
        assert data_equivalence(result, plain.step(actions))
        solved, ended = solved + result[2].sum(), result[2] | result[3]
        if mode is AutoresetMode.DISABLED and ended.any():
            resets = (envs.reset(options={"reset_mask": ended}) for envs in (native, plain))
            assert data_equivalence(*resets)
        if step == 100 and "stage" in settings:
            native.set_stage(7)
            plain.call("set_stage", 7)
    assert solved > 0
    assert data_equivalence(native.reset(), plain.reset())


@pytest.mark.parametrize("actions", [[0, 4], [-1, 0], [0], [0.0, 1.0]])
def test_bad_actions_raise_and_change_nothing(actions):
    envs = gym.make_vec("Sokoban-v0", 2, size=(6, 6), boxes=1)
    envs.reset(seed=0)
    before = envs.boards
    with pytest.raises(SokobanError, match="actions must be 2"):
        envs.step(actions)
    assert (envs.boards == before).all()


def test_excluded_levels_never_come_up_in_any_orientation():
    generator = LevelGenerator((5, 6), 1)
    held_out = generator.levels(60, seed=0)
    banned = {
        str(transform_grid(crop_board(level.board), s)) for level in held_out for s in range(8)
    }

    def overlap(**settings):
        envs = gym.make_vec("Sokoban-v0", 300, generator=generator, augment=True, **settings)
        envs.reset(seed=1)
        return sum(str(crop_board(board)) in banned for board in envs.boards)

    assert overlap() > 0
    assert overlap(exclude=held_out) == 0


def test_ending_on_deadlock_and_repeating_levels():
    envs = gym.make_vec(
        "Sokoban-v0", 2, levels="######\n#.@$ #\n#    #\n######", end_on_deadlock=True
    )
    envs.reset(seed=0)
    _, _, terminated, _, infos = envs.step([1, 2])
    assert terminated.tolist() == [True, False]
    assert not infos["is_success"].any()
    envs = gym.make_vec("Sokoban-v0", 1, stage=5, level_repeats=2)
    starts = [envs.reset(seed=None if count else 0)[0].tobytes() for count in range(4)]
    assert starts[0] == starts[1] != starts[2] == starts[3]
