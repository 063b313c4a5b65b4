"""One subclass, written as the language-model frameworks write theirs, and the variants' play.

It runs both in the peers' environment and in ours. Only the imports below differ.
"""

import contextlib
import json
import random
import sys
import time

import numpy as np

if sys.argv[-1] == "theirs":
    from gym_sokoban.envs.room_utils import generate_room
    from gym_sokoban.envs.sokoban_env import SokobanEnv
else:
    from sokoban_env.compat import SokobanEnv, generate_room


class TextEnv(SokobanEnv):
    def __init__(self, rooms=None, **settings):
        self.render_mode, self.rooms = "text", rooms
        super().__init__(**settings)
        self.reward_finished = 5

    def reset(self, seed=0):
        if self.rooms:  # the two generators differ, so agreement needs the same rooms
            self.room_fixed, self.room_state = map(np.array, self.rooms[seed])
            self.box_mapping = {}
        else:
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            try:
                self.room_fixed, self.room_state, self.box_mapping = generate_room(
                    dim=self.dim_room, num_steps=self.num_gen_steps, num_boxes=self.num_boxes
                )
            except (RuntimeError, RuntimeWarning):
                return self.reset(seed + 10**6)
        self.num_env_steps, self.reward_last, self.boxes_on_target = 0, 0, 0
        self.player_position = np.argwhere(self.room_state == 5)[0]
        return self.render()

    def step(self, action):
        before = self.player_position
        _, reward, done, info = SokobanEnv.step(self, action)
        info["effective"] = not np.array_equal(before, self.player_position)
        info["success"] = bool(self._check_if_all_boxes_on_target())
        return self.render(), reward, done, info

    def render(self, mode=None):
        if (mode or self.render_mode) == "rgb_array":
            return self.get_image("rgb_array", 1)
        room = np.where((self.room_state == 5) & (self.room_fixed == 2), 6, self.room_state)
        return "\n".join("".join("#_O√XPS"[cell] for cell in row) for row in room.tolist())


def _plain(info):
    return {key: value if isinstance(value, str) else int(value) for key, value in info.items()}


def rooms(boxes):
    env = TextEnv(dim_room=(6, 6), num_boxes=int(boxes))
    return [env.reset(n) and [env.room_fixed.tolist(), env.room_state.tolist()] for n in range(60)]


def subclass_play(given):
    """5,000 random steps in given rooms."""
    given, rng, steps = json.loads(given), random.Random(0), []
    boxes = int((np.array(given[0][0]) == 2).sum())
    env = TextEnv(given, dim_room=(6, 6), num_boxes=boxes, max_steps=50)
    while len(steps) < 5000:
        text, reward, done, info = env.step(rng.randrange(9))
        arrays = [each.tolist() for each in (env.room_fixed, env.room_state, env.player_position)]
        counters = [env.num_env_steps, env.boxes_on_target, env.render("rgb_array").shape]
        steps.append([text, arrays, counters, round(reward, 9), bool(done), _plain(info)])
        if done:
            env.reset(rng.randrange(len(given)))
    return steps


def surface():
    """The class's attributes, and what its methods give, apart from the rooms themselves."""
    env = SokobanEnv((6, 7), num_boxes=1)
    env.step(0)
    names = [name for name in dir(env) if not name.startswith("_")]
    plain = int, float, str, tuple, type(None)
    values = {name: getattr(env, name) for name in names}
    return {
        **{name: each if isinstance(each, plain) else "..." for name, each in values.items()},
        "str": str(env),
        "seed(3)": [env.seed(3), env.np_random.random()],
        "actions": env.get_action_meanings(),
        "spaces": [str(env.action_space), str(env.observation_space)],
        "tiny": env.render("tiny_rgb_array", scale=3).shape,
    }


def subclass_seconds():
    """For a reset, and for a step."""
    env, seconds = TextEnv(dim_room=(6, 6), num_boxes=1, max_steps=10**9), []
    env.step(1)
    for call in (env.reset, lambda count: env.step(1 + count % 4)):
        started, count = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < 3:
            call(count)
            count += 1
        seconds.append(elapsed / count)
    return seconds


def variant_play(variant):
    """Episodes of gym-sokoban's variant, 10,000 steps in all."""
    from gym_sokoban import envs

    kinds = {
        "pull": envs.PushAndPullSokobanEnv,
        "fixed-targets": envs.FixedTargetsSokobanEnv,
        "two-player": envs.TwoPlayerSokobanEnv,
    }
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    rng, episodes, left = random.Random(0), [], 10_000
    while left:
        try:  # a new env each time, since its fixed targets remember the last episode's boxes
            env = kinds[variant]((6, 6), 100, 1 + len(episodes) % 2)
        except IndexError:  # both players began on one square
            continue
        mapping = np.array([*env.box_mapping.items()]).tolist()
        episodes.append([env.room_fixed.tolist(), env.room_state.tolist(), mapping, []])
        done = False
        while left and not done:  # in its pull variant, action 0 pushes right
            action, left = rng.randrange(variant == "pull", env.action_space.n), left - 1
            _, reward, done, info = env.step(action, "tiny_rgb_array")
            shared = {key: value for key, value in _plain(info).items() if "action." in key}
            step = action, env.room_state.tolist(), round(reward, 9), bool(done), shared
            episodes[-1][-1].append(step)
    return episodes


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        result = globals()[sys.argv[1]](*sys.argv[2:-1])
    print(json.dumps(result))
