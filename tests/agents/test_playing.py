import io
import json
import zipfile
from dataclasses import asdict, replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecTransposeImage

from agents import Model, NetworkConfig, episode_frames, evaluate, load_model, solve
from agents.actions import successors
from agents.sb3 import SokobanVecEnv, policy_for
from sokoban_env import ExactTable, Level, LevelError, LevelGenerator, SokobanError, load_levels
from sokoban_env.wrappers import (
    GymSokobanActions,
    PadObservation,
    PlayerCentred,
    PushActions,
    RandomSymmetry,
)
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore:PushActions numbers")
LEVELS = load_levels("graded")[24::25]
RIGHT = "#####\n#@$.#\n#####"


def make(**settings):
    return gym.make("Sokoban-v0", **{"levels": LEVELS, **settings})


def solutions(evaluation):
    return [result.solution for result in evaluation.results]


def play(policy, env, index):
    observation, state, ended = env.reset(seed=index, options={"index": index})[0], None, False
    while not ended:
        action, state = policy.predict(observation, state)
        observation, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
    return info["is_success"]


@pytest.fixture(scope="module", params=["boxoban", "general"])
def scored(request):
    model = load_model(request.param)
    return model, evaluate(model, LEVELS, max_moves=120)


def test_a_plain_loop_and_sb3_solve_what_evaluate_does(scored):
    model, evaluation = scored
    expected, env = [result.solved for result in evaluation.results], make()
    assert set(expected) == {True, False}
    policy = model.as_policy(env)
    assert [play(policy, env, index) for index in range(len(LEVELS))] == expected
    envs = SokobanVecEnv(len(LEVELS), levels=LEVELS, reward="sparse")
    envs.set_options([{"index": index} for index in range(len(LEVELS))])
    won = {}

    def note(known, _):
        if known["done"]:
            won.setdefault(known["i"], known["info"]["is_success"])

    evaluate_policy(model.as_policy(envs), envs, len(LEVELS), callback=note)
    assert [won[index] for index in range(len(LEVELS))] == expected


@pytest.mark.parametrize(
    "make_env",
    [
        partial(make, observation="planes"),
        partial(make, observation="rgb", tile_size=3),
        partial(make, size=(12, 13)),
        lambda: PlayerCentred(make(observation="rgb")),
        lambda: GymSokobanActions(PadObservation(make(), (11, 14))),
    ],
)
def test_every_whole_view_gives_the_same_play(scored, make_env):
    model, evaluation = scored
    assert solutions(evaluate(model, LEVELS, env=make_env)) == solutions(evaluation)


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: RandomSymmetry(make(size=(12, 12))),
        lambda: PushActions(PadObservation(make(), (12, 13))),
        lambda: PadObservation(PushActions(RandomSymmetry(make())), (12, 13)),
    ],
)
def test_pushes_padding_and_symmetry_solve_the_same_levels(scored, make_env):
    model, evaluation = scored
    found = solutions(evaluate(model, LEVELS, env=make_env))
    for level, solution, expected in zip(LEVELS, found, solutions(evaluation), strict=True):
        assert solution is None or reference.solves(level, solution)
        # A move-level model's detours are cut short in a push env, so it may win more.
        assert bool(solution) >= bool(expected)
        assert bool(solution) == bool(expected) or not model.config.pushes


@pytest.mark.parametrize("actions", ["moves", "pushes"])
def test_a_sweep_needs_no_episode_starts(actions):
    model = load_model("boxoban")
    envs = gym.make_vec("Sokoban-v0", 3, levels=LEVELS, sweep=True, actions=actions)
    policy, state, won = model.as_policy(envs), None, {}
    observations, _ = envs.reset()
    while not envs.swept:
        chosen, state = policy.predict(observations, state)
        observations, _, terminated, truncated, infos = envs.step(chosen)
        for slot in np.flatnonzero(terminated | truncated):
            assert won.setdefault(infos["level_index"][slot], infos["is_success"][slot]) is not None
    expected = evaluate(model, LEVELS, max_moves=120).results
    assert [won[index] for index in range(len(LEVELS))] == [each.solved for each in expected]


def test_other_kinds_of_vector_env():
    model, pictures = load_model("boxoban"), partial(make, observation="rgb", levels=LEVELS[:1])
    expected = "urdl".index(solve(LEVELS[0], "policy", model).solution[0].lower())
    sync = gym.vector.SyncVectorEnv([pictures] * 2)
    assert model.as_policy(sync).predict(sync.reset()[0])[0].tolist() == [expected] * 2
    turned = VecTransposeImage(DummyVecEnv([pictures]))
    assert model.as_policy(turned).predict(turned.reset())[0].tolist() == [expected]


class Flip(gym.ObservationWrapper):
    def observation(self, observation):
        return observation[::-1]


class Turn(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % 4


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (Flip, "Flip"),
        (Turn, "Turn"),
        (gym.wrappers.FlattenObservation, "FlattenObservation"),
        (partial(gym.wrappers.FrameStackObservation, stack_size=2), "FrameStack"),
        (partial(PlayerCentred, radius=3), "PlayerCentred"),
        (lambda env: PushActions(PlayerCentred(env)), "PlayerCentred"),
        (lambda env: VecNormalize(DummyVecEnv([lambda: env])), "VecNormalize"),
    ],
)
def test_what_a_model_cannot_read_is_refused_by_name(wrap, name):
    with pytest.raises(SokobanError, match=name):
        load_model("general").as_policy(wrap(make()))


def test_a_wrong_observation_is_refused():
    policy = load_model("general").as_policy(make())
    for wrong in (np.zeros((7, 7, 4)), np.full((10, 10, 4), 0.5), np.ones((10, 10, 4), np.uint8)):
        with pytest.raises(SokobanError):
            policy.predict(wrong)


def test_a_function_is_scored_through_the_users_wrappers():
    levels = [RIGHT, "#####\n#.$@#\n#####", "########\n#@ $  .#\n########"]
    assert solutions(evaluate(lambda _: 1, levels)) == ["R", None, "rRRR"]
    assert solutions(evaluate(lambda _: 1, levels, max_moves=3)) == ["R", None, None]
    assert solutions(evaluate(lambda _: 2, levels, env=lambda: Turn(make()))) == [None, "L", None]
    frames = list(episode_frames(lambda _: 0, levels[2], overlay=True, env=lambda: Turn(make())))
    assert len(frames) == 5


@pytest.mark.parametrize("algorithm", [PPO, DQN, MaskablePPO])
def test_an_sb3_agent_scores_as_its_model_does(algorithm, tmp_path):
    pushes = algorithm is MaskablePPO
    model = load_model("boxoban" if pushes else "general").with_settings(masks=False)
    env = SokobanVecEnv(2, levels=LEVELS, size=(10, 11), actions=model.config.actions)
    buffer = {"buffer_size": 10} if algorithm is DQN else {}
    algorithm(env=env, **buffer, **policy_for(algorithm, model)).save(tmp_path / "agent")
    agent = algorithm.load(tmp_path / "agent")
    expected = solutions(evaluate(model, LEVELS))
    assert solutions(evaluate(agent, LEVELS)) == expected
    assert len(list(episode_frames(agent, LEVELS[0], overlay=True))) == len(expected[0]) + 1
    with pytest.raises(LevelError, match=r"too large: it is \d+x\d+.* up to 10x11"):
        evaluate(agent, LevelGenerator((14, 14), 1, walk_steps=300).levels(1, 0))
    with pytest.raises(SokobanError, match=rf"evaluate\({algorithm.__name__}\.load"):
        load_model(tmp_path / "agent")


def replayed_with(name, **changes):
    model = load_model(name)
    return Model(replace(model.config, **changes), model.weights)


def test_a_revisit_cost_lies_between_the_ban_and_no_rule_at_all():
    levels = LevelGenerator((9, 9), 3, style="puzzle", solution_pushes=(25, None)).levels(12, 0)

    def moves(cost):
        model = replayed_with("boxoban", revisit_cost=cost)
        return [each.moves for each in evaluate(model, levels, max_moves=300).episodes]

    def revisits(level, lurd):
        game, seen = reference.parse(str(level)), []
        for letter in lurd:
            game = reference.step(game, "urdl".index(letter.lower()))
            seen += [frozenset(game.boxes)] * letter.isupper()
        return len(seen) - len(set(seen))

    banned = moves(None)
    assert moves(1000) == banned
    assert sum(map(revisits, levels, moves(0))) > 1.5 * sum(map(revisits, levels, banned))
    with pytest.raises(SokobanError, match="revisit_cost must be from 0"):
        NetworkConfig(revisit_cost=-1)


def test_caution_moves_probability_off_the_pushes_that_lose():
    levels = LevelGenerator(solution_pushes=(20, None)).levels(30, 0)
    boards = np.array([level.board for level in levels])
    children = successors(boards, pushes=True, prune=True)
    after = np.where(children.actions[..., None, None] < 0, boards[:, None], children.boards)
    loses = [ExactTable(level).distances(after[at]) < 0 for at, level in enumerate(levels)]

    def chance_of_losing(caution):
        model = replayed_with("boxoban", caution=caution)
        return (np.exp(model.predict(boards, children.actions).log_policy) * loses).sum(1).mean()

    assert chance_of_losing(5) < 0.95 * chance_of_losing(0)


def test_a_recurrent_agent_keeps_its_state_within_an_episode_only():
    levels = LevelGenerator((6, 6), 1, solution_moves=(1, 3)).levels(40, 0)
    env = make(levels=levels, max_episode_steps=12)
    agent = RecurrentPPO("MlpLstmPolicy", env, seed=3, policy_kwargs={"lstm_hidden_size": 16})
    for weights in agent.policy.parameters():
        weights.data *= 8  # so that its memory shows in its moves

    class OneEnv:
        def predict(self, observation, state):
            return agent.predict(observation, state, deterministic=True)

    expected = [play(OneEnv(), env, index) for index in range(len(levels))]
    assert any(expected)
    assert [each.solved for each in evaluate(agent, levels, max_moves=12).results] == expected


def test_mismatches_are_named():
    agent = PPO("MlpPolicy", PlayerCentred(make()))
    for arguments, keywords, cause in (
        ((agent, LEVELS), {}, "pass env="),
        ((agent, LEVELS), {"env": make}, "observation_space"),
        ((agent, LEVELS), {"env": make()}, "function that returns"),
        ((agent, LEVELS, "levin"), {}, "needs a Model"),
        ((3, LEVELS), {}, "an agent is"),
    ):
        with pytest.raises(SokobanError, match=cause):
            evaluate(*arguments, **keywords)


def test_a_fixed_size_model_plays_alike_in_a_larger_env():
    model = Model(NetworkConfig("ge", "moves", shape=(7, 7)))
    levels = LevelGenerator((6, 6), 1, solution_moves=(1, 4)).levels(20, 0)
    expected = solutions(evaluate(model, levels, max_moves=120))
    assert any(expected)
    assert solutions(evaluate(model, levels, env=make)) == expected


def test_an_sb3_zip_is_never_unpickled(tmp_path):
    trap = f"cbuiltins\nopen\n(V{tmp_path / 'ran'}\nVw\ntR.".encode()
    with zipfile.ZipFile(tmp_path / "agent.zip", "w") as archive:
        archive.writestr("data", '{"clip_range": 1}')
        archive.writestr("policy.pth", trap)
    with pytest.raises(SokobanError, match="Stable-Baselines3 agent"):
        load_model(tmp_path / "agent.zip")
    assert not (tmp_path / "ran").exists()


def test_levels_and_results_show_as_pictures_and_stay_plain_data():
    result = solve(RIGHT)
    pictures = (each._repr_png_() for each in (LEVELS[0], result))
    assert [Image.open(io.BytesIO(data)).width for data in pictures] == [320, 320]
    assert "image/gif" in result._repr_html_()
    assert json.loads(json.dumps(asdict(result))).keys() == {
        "status",
        "solution",
        "expansions",
        "seconds",
        "is_played",
    }


def test_overlays_come_with_a_legend():
    plain, explained = (
        next(episode_frames("boxoban", RIGHT, "", "policy", on, on)) for on in (0, 1)
    )
    assert len(explained) > len(plain) + 30


def test_a_text_function_is_scored_by_difficulty_and_a_model_reads_text():
    rows = ("#@$.#", "#.$@#", "#@    $.#")
    levels = [Level(f"{'#' * len(row)}\n{row}\n{'#' * len(row)}") for row in rows]
    score = evaluate(lambda prompt: "[right]" * ("Sokoban" in prompt), levels, text=True)
    bands = {band: part.solve_rate for band, part in score.by_difficulty().items()}
    assert bands == {(0, 4): 0.5, (5, 9): 1.0}
    make = partial(gym.make, "Sokoban-v0", levels=levels, observation="text", symbols="llm")
    assert evaluate("boxoban", levels, env=make).solve_rate == 1
