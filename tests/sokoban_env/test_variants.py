"""The variants and gym-sokoban's class, against the plain-Python rules."""

import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from sokoban_env import ExactTable, Level, LevelGenerator, SokobanError, compat, load_levels
from sokoban_env.deadlocks import DeadlockDetector, dead_squares
from sokoban_env.generation.solutions import solved_level
from sokoban_env.rendering.playing import VariantSession
from sokoban_env.variants.env import VARIANTS
from sokoban_env.wrappers import EndOnDeadlock, ExpertInfo
from tests import reference

WAYS = [0, 2, 3, 1]  # up, down, left, right


def places(plane):
    return [*map(tuple, np.argwhere(plane).tolist())]


def game_of(floor, boxes, goals, player):
    sets = (frozenset(places(plane)) for plane in (floor, goals, boxes))
    return reference.Game(*sets, places(player)[0])


def nine(game, action):
    after = reference.step(game, WAYS[(action - 1) % 4])
    return after if 0 < action < 5 or (action and after.boxes == game.boxes) else game


def expected(variant, planes, action):
    """The next planes' game and extras, the reward and whether it is solved."""
    game, extras = game_of(*planes[:4]), [places(plane)[0] for plane in planes[4:]]
    if variant == "pull" and action > 8:
        after, behind = nine(game, action - 4), reference.ahead(game.player, WAYS[action - 9], -1)
        if after != game and behind in game.boxes:
            after = after._replace(boxes=game.boxes - {behind} | {game.player})
    elif variant == "two-player":
        mover, other = (game.player, *extras)[:: -1 if action > 8 else 1]
        moved = nine(
            game._replace(floor=game.floor - {other}, player=mover), action - 8 * (action > 8)
        )
        first, *extras = (moved.player, other)[:: -1 if action > 8 else 1]
        after = game._replace(boxes=moved.boxes, player=first)
    else:
        after = nine(game, action)
    if variant != "fixed-targets":
        gain = len(after.boxes & game.goals) - len(game.boxes & game.goals)
        return after, extras, gain - 0.1 + 10 * after.solved, after.solved
    boxes, goals = extras[::2], extras[1::2]
    extras[::2] = [box if box in after.boxes else min(after.boxes - game.boxes) for box in boxes]
    before, now = (sum(map(tuple.__eq__, each, goals)) for each in (boxes, extras[::2]))
    return after, extras, now - before - 0.1, now == len(goals)


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_follows_its_rules(variant):
    rooms = {"size": (6, 6), "boxes": 2, "solution_moves": (2, 5), "max_episode_steps": 40}
    env, rng, solves = gym.make(f"Sokoban-{variant}-v0", **rooms), random.Random(0), 0
    observation = env.reset(seed=0)[0]
    for _ in range(4000):
        action = rng.randrange(env.action_space.n)
        game, extras, reward, solved = expected(variant, observation.transpose(2, 0, 1), action)
        observation, *outcome, truncated, _ = env.step(action)
        planes = observation.transpose(2, 0, 1)
        assert (game_of(*planes[:4]), [places(plane)[0] for plane in planes[4:]]) == (game, extras)
        assert outcome == [pytest.approx(reward), solved]
        solves += solved
        if solved or truncated:
            observation = env.reset()[0]
    assert solves


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_pass_the_checker_and_the_plain_tools_refuse_them(variant, monkeypatch):
    from agents import evaluate, solve

    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    name = f"Sokoban-{variant}-v0"
    check_env(gym.make(name, size=(6, 6), boxes=2).unwrapped)
    env = gym.make(name, levels=load_levels("starter")[:3], observation="rgb", tile_size=2)
    check_env(env.unwrapped, skip_render_check=True)
    level = env.unwrapped.level
    env.reset(options={"level": level})
    for refuser in (solve, ExactTable, DeadlockDetector, dead_squares):
        with pytest.raises(SokobanError, match="plain rules"):
            refuser(level)
    for refuser in (EndOnDeadlock, ExpertInfo, lambda _: evaluate(abs, "starter", env=lambda: env)):
        with pytest.raises(SokobanError, match="plain rules"):
            refuser(env)
    with pytest.raises(SokobanError, match="other rules"):
        gym.make(name, reward="tabular")


def test_a_person_pulls_and_undoes():
    session = VariantSession(VARIANTS["pull"], [Level("#####\n#$+ #\n#####")])
    for key in ("right", "u", "tab", "right"):
        session.press(key)
    assert (session.record, session.solved, session.frame().ndim) == ("R'", True, 3)


def test_a_room_too_large_to_search_still_comes_with_a_solution():
    solved = solved_level(LevelGenerator((16, 16), 8, walk_steps=120), 0)
    game = game_of(*(solved.board & flag for flag in (1, 2, 4, 8)))
    for direction in solved.directions:
        game = reference.step(game, direction)
    assert game.solved


class Subclass(compat.SokobanEnv):
    def __init__(self, **rooms):
        self.render_mode, self.rooms = "text", rooms
        super().__init__(dim_room=(6, 7), num_boxes=2, max_steps=30)

    def reset(self, seed=0):
        self.room_fixed, self.room_state, self.box_mapping, self.solution = compat.generate_room(
            self.dim_room, num_boxes=2, search_depth=30, seed=seed, **self.rooms
        )
        self.player_position = np.argwhere(self.room_state == 5)[0]
        self.num_env_steps = self.reward_last = self.boxes_on_target = 0
        return self.render()

    def render(self, mode=None):
        state = self.room_state
        return game_of(state, (state == 3) | (state == 4), self.room_fixed == 2, state == 5)


def test_a_subclass_plays_by_the_rules():
    env, rng = Subclass(solution_moves=[4, 9], split="test"), random.Random(0)
    env.reward_finished = 7
    for seed in range(40):
        game = env.reset(seed)
        assert 4 <= len(env.solution) == reference.distance(game, False) <= 9
        assert ({*env.box_mapping}, {*env.box_mapping.values()}) == (game.goals, game.boxes)
        actions = env.solution if seed % 2 else [rng.randrange(9) for _ in range(30)]
        for number, action in enumerate(actions, 1):
            position, after, placed = env.player_position, nine(game, action), env.boxes_on_target
            seen, reward, done, info = env.step(action)
            gain = np.sign(len(after.boxes & game.goals) - placed)
            assert (seen, reward) == (after, pytest.approx(gain - 0.1 + 7 * after.solved))
            assert (tuple(position), tuple(env.player_position)) == (game.player, after.player)
            assert info["action.moved_box"] == (after.boxes != game.boxes)
            assert done == (after.solved or number == 30)
            game = after
            if done:
                break
        assert info["all_boxes_on_target"] == game.solved >= seed % 2


def test_seeds_and_pictures():
    rooms = []
    for seed in (1, 1, 2):
        np.random.seed(seed)  # noqa: NPY002
        rooms.append(compat.generate_room((7, 7), second_player=True)[1].tolist())
    assert rooms[0] == rooms[1] != rooms[2]
    assert np.count_nonzero(np.array(rooms[0]) == 5) == 2
    env = compat.SokobanEnv((6, 7), num_boxes=1)
    first, second = (env.seed(5) and env.reset() for _ in range(2))
    assert (first == second).all()
    assert first in env.observation_space
    assert env.get_image("tiny_rgb_array", 5).shape == (30, 35, 3)
