"""The same calls on the compiled vector env and on Gymnasium's own must give the same results."""

import copy
import pickle
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from sokoban_env import Level, SokobanError, load_levels
from sokoban_env.wrappers import PadObservation

DECORATED = Level("#####  #\n#@$.#\n#####", "Decorated")
SETTINGS = {"pool": {"levels": "starter"}, "generated": {"size": (6, 8), "boxes": 1}}
ATTRIBUTES = """action_space observation_space np_random_seed level level_id level_index board stage
shape render_mode render get_state get_keys_to_action curriculum _max_episode_steps _elapsed_steps
close""".split()  # noqa: SIM905


class Pair:
    """Calling it runs a function on both kinds of vector env, and compares the results."""

    def __init__(self, mode=AutoresetMode.NEXT_STEP, **settings):
        settings = {"max_episode_steps": 5, **settings}
        self.ours = gym.make_vec("Sokoban-v0", 3, autoreset_mode=mode, **settings)
        self.theirs = gym.make_vec("Sokoban-v0", 3, "sync", {"autoreset_mode": mode}, **settings)
        self.mode, self.rng = mode, np.random.default_rng(0)

    def __call__(self, function):
        ours, theirs = function(self.ours), function(self.theirs)
        assert data_equivalence(ours, theirs, exact=True), (ours, theirs)
        return ours

    def play(self, steps):
        for actions in self.rng.integers(4, size=(steps, 3)):
            _, _, terminated, truncated, _ = self(lambda envs, them=actions: envs.step(them))
            if self.mode is AutoresetMode.DISABLED and (ended := terminated | truncated).any():
                self(lambda envs, mask=ended: envs.reset(options={"reset_mask": mask}))
            self(lambda envs: [envs.get_attr(name) for name in ATTRIBUTES])


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "render_mode"), [("pool", "ansi"), ("generated", "rgb_array")])
def test_attributes_options_and_rendering(name, mode, render_mode):
    both = Pair(mode, render_mode=render_mode, **SETTINGS[name])
    both(lambda envs: envs.reset(seed=3))
    both.play(7)
    both(lambda envs: envs.reset(seed=[9, None, 4], options={"level": DECORATED}))
    assert both(lambda envs: [each.title for each in envs.get_attr("level")]) == ["Decorated"] * 3
    both(lambda envs: envs.render())
    both.play(7)
    both(lambda envs: envs.reset(seed=1, options={"reset_mask": np.array([False, True, False])}))
    both(lambda envs: envs.call("set_next_level", DECORATED))
    both.play(14)
    both(lambda envs: [each.random() for each in envs.get_attr("np_random")])
    assert both(lambda envs: (envs.closed, envs.close(), envs.close(), envs.closed))[3]


def test_methods_and_setting_attributes():
    both = Pair(levels="starter")
    both(lambda envs: envs.reset(seed=0))
    both(lambda envs: envs.set_attr("tag", ["a", "b", "c"]))
    both(lambda envs: (envs.set_attr("weight", 2), envs.render()))
    assert both(lambda envs: envs.get_attr("tag") + envs.get_attr("weight")) == (*"abc", 2, 2, 2)
    both(lambda envs: envs.call("set_wrapper_attr", "tag", "d"))
    both(lambda envs: envs.call("get_wrapper_attr", "tag"))
    both(lambda envs: [envs.call("has_wrapper_attr", name) for name in ("tag", "level", "none")])
    both(lambda envs: envs.set_attr("np_random", [*map(np.random.default_rng, (5, 6, 7))]))
    both(lambda envs: envs.reset())
    both(lambda envs: envs.call("set_state", envs.call("get_state")[2]))
    both.play(3)
    both(lambda envs: envs.call("reset", seed=4, options={"index": 2}))
    both(lambda envs: envs.call("set_level_weights", np.arange(30)))
    both.play(20)
    for envs in (both.ours, both.theirs):
        with pytest.raises(AttributeError, match="nothing"):
            envs.get_attr("nothing")
        with pytest.raises(AttributeError):
            envs.set_attr("level", None)
        with pytest.raises(ValueError, match="3"):
            envs.set_attr("tag", [1, 2])


def test_what_cannot_differ_between_envs_is_refused():
    envs = gym.make_vec("Sokoban-v0", 2, levels="starter")
    envs.reset(seed=0)
    with pytest.raises(SokobanError, match="render_mode belongs to the whole"):
        envs.set_attr("render_mode", ["ansi", None])
    with pytest.raises(SokobanError, match="shape cannot be changed"):
        envs.set_attr("shape", 5)
    with pytest.raises(SokobanError, match="only step together"):
        envs.call("step", 0)
    assert envs.render() == (None, None)
    envs.set_attr("render_mode", "ansi")
    assert all("@" in text for text in envs.render())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_has_envs_of_its_own(duplicate):
    envs = gym.make_vec("Sokoban-v0", 2, levels="starter")
    envs.reset(options={"index": 0})
    envs.set_attr("tag", [1, 2])
    twin = duplicate(envs)
    twin.call("set_next_level", 5)
    twin.reset()
    assert twin.get_attr("tag") + twin.get_attr("level_index") == (1, 2, 5, 5)
    assert envs.get_attr("level") == (load_levels("starter")[0],) * 2


@pytest.mark.parametrize(
    ("settings", "wrappers"),
    [
        ({}, []),
        ({"text_layout": "both", "symbols": "llm"}, [lambda env: PadObservation(env, (20, 20))]),
    ],
)
def test_text_comes_back_from_worker_processes(settings, wrappers):
    settings = {"levels": "starter", "observation": "text", "wrappers": wrappers, **settings}
    plain = gym.make_vec("Sokoban-v0", 2, "sync", **settings)
    with closing(gym.make_vec("Sokoban-v0", 2, "async", **settings)) as workers:
        seen = [
            [envs.reset(seed=0)[0]] + [envs.step([action, 1])[0] for action in range(4)]
            for envs in (plain, workers)
        ]
    assert seen[0] == seen[1]
    assert len(set(seen[1])) > 1
