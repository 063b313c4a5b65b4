"""Models as plain torch modules, their memory, and the record of their episodes."""

import csv
import json
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch import nn

from agents import Model, NetworkConfig, computed_planes, episode_frames, evaluate, load_model
from agents.actions import successors
from agents.shipped import shipped_models
from sokoban_env import Level, LevelGenerator, SokobanError, load_levels
from sokoban_env.observations import propositions
from sokoban_env.wrappers import PushActions
from tests import reference

LEVELS = LevelGenerator(((6, 7), 8), 2).levels(6, 0)
BOARDS = np.stack([level.board for level in LEVELS])
SMALL = partial(NetworkConfig, channels=16, blocks=2)
UNTRAINED = [
    SMALL(batch_norm=True, inputs="raw"),
    SMALL("forecast", "moves"),
    SMALL("recurrent", "moves", thinking=2, fourier=True, normalised=True),
    SMALL(actions="moves", values="q"),
    *(SMALL(name, "moves", shape=(8, 9)) for name in ("window", "ge", "schmidt", "ta")),
]


def inputs_for(model):
    shown = propositions(BOARDS)
    return torch.tensor(
        computed_planes(shown, model.config.inputs) if model.config.sees_computed_planes else shown
    ).float()


@pytest.mark.parametrize("source", [*shipped_models(), *UNTRAINED], ids=lambda s: str(s)[:40])
def test_the_plain_module_agrees_and_has_hooks_and_gradients(source):
    model = load_model(source) if isinstance(source, str) else Model(source)
    module, inputs, fired = model.to_torch(), inputs_for(model).requires_grad_(), set()
    layers = {each for each in module.modules() if list(each.parameters(recurse=False))}
    assert {type(each) for each in layers} <= {nn.Conv2d, nn.Linear}
    for layer in layers:
        layer.register_forward_hook(lambda layer, *_: fired.add(layer))
    actions = successors(BOARDS, model.config.pushes, False).actions
    memories, state = [None] * len(BOARDS), [None] * model.has_memory
    for _ in range(2):
        expected = model.predict(BOARDS, actions, memories)
        logits, value, *state = module(inputs, *state)
    is_q = model.config.values == "q"
    listed = logits.gather(1, torch.tensor(actions).clamp(min=0)) * (10 if is_q else 1)
    found = listed.masked_fill(torch.tensor(actions < 0), -torch.inf).log_softmax(1).detach()
    np.testing.assert_allclose(found, expected.log_policy, atol=1e-3)
    worth = value.sigmoid() if model.config.values in ("outcome", "closeness") else value
    np.testing.assert_allclose(worth.detach(), expected.value, atol=1e-3)
    assert fired == layers
    (gradient,) = torch.autograd.grad(logits.sin().sum(), inputs)
    assert (
        gradient.isfinite().all() and gradient[..., 4 * model.config.sees_computed_planes :].any()
    )


@pytest.mark.parametrize("name", shipped_models())
def test_the_onnx_export_agrees_with_the_compiled_path(name, tmp_path):
    runtime, model = pytest.importorskip("onnxruntime"), load_model(name)
    inputs, network = [inputs_for(model)], model.trainable_network().eval()
    with torch.no_grad():
        expected, memory = network.step(BOARDS, None, None)
        if model.has_memory:
            inputs.append(memory.cells.to_dense(memory.values).contiguous())
            expected, memory = network.step(BOARDS, memory, None)
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(model.to_torch(), (*inputs,), tmp_path / "m.onnx", verbose=False)
    session = runtime.InferenceSession(tmp_path / "m.onnx")
    feed = {each.name: x.numpy() for each, x in zip(session.get_inputs(), inputs, strict=True)}
    states = [memory.cells.to_dense(memory.values)] if model.has_memory else []
    outputs = [expected.scores(model.config), expected.value, *states]
    for found, wanted in zip(session.run(None, feed), outputs, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize("name", ["boxoban", "boxoban-moves"])
def test_a_plain_module_scores_as_its_model_does_with_its_hooks_on(name):
    model, calls = load_model(name), []
    module = model.to_torch().train()
    module.network.blocks[0].register_forward_hook(lambda *call: calls.append(call[2].shape[1:]))
    for env in (None, partial(gym.make, "Sokoban-v0", levels=LEVELS, observation="planes")):
        score = evaluate(module, LEVELS, env=env)
        expected = evaluate(model, LEVELS, max_moves=env and 120)
        assert [e.actions for e in score.episodes] == [e.actions for e in expected.episodes]
        assert score.terms == expected.terms
    assert set(calls) == {(model.config.channels, 7, 8)} and module.training
    frames = episode_frames(module, LEVELS[0], overlay=True)
    assert len(list(frames)) == len(expected.episodes[0].actions) + 1
    with pytest.raises(SokobanError, match=r"computed_planes|height, width, 4"):
        module(torch.zeros(1, 7, 7, 5), *[None] * model.has_memory)


def test_any_module_is_an_agent():
    class Rightwards(nn.Module):
        def __init__(self, count):
            super().__init__()
            self.logits = (torch.arange(count) % 4 == 1).float()

        def forward(self, observations):
            return self.logits.expand(len(observations), -1), torch.zeros(len(observations))

    class AsAFunction(nn.Module):
        def forward(self, observation):
            return 1

    level = "#######\n#@ $ .#\n#######"
    pushing = lambda: PushActions(gym.make("Sokoban-v0", levels=level))  # noqa: E731
    for agent, env, actions in (
        (Rightwards(4), None, [1, 1, 1]),
        (Rightwards(84), None, [1, 1, 1]),
        (Rightwards(84), pushing, [41, 45]),
        (AsAFunction(), None, [1, 1, 1]),
    ):
        (episode,) = evaluate(agent, level, env=env).episodes
        assert (episode.actions, episode.moves, episode.solved) == (actions, "rRR", True)
    with pytest.raises(SokobanError, match="Rightwards must return logits"):
        evaluate(Rightwards(5), level)


def test_writing_to_the_memory_changes_what_follows():
    model, env = load_model("boxoban-moves"), gym.make("Sokoban-v0", levels=LEVELS)
    policy, module = model.as_policy(env), model.to_torch()
    action, state = policy.predict(env.reset(seed=0)[0])
    observation = env.step(action)[0]
    untouched = policy.predict(observation, state)[1][0].grid
    state[0].grid[..., ::2] = 1
    written = torch.tensor(state[0].grid[None]).permute(0, 3, 1, 2)
    expected = module(torch.tensor(observation[None]).float(), written)[2][0].permute(1, 2, 0)
    steered = policy.predict(observation, state)[1][0].grid
    np.testing.assert_allclose(steered, expected.detach(), atol=1e-3)
    assert np.abs(steered - untouched).max() > 0.1


@pytest.mark.filterwarnings("error")
def test_a_policy_keeps_its_memory_if_the_state_is_not_passed_back():
    env, model = gym.make("Sokoban-v0", levels="graded"), load_model("boxoban-moves")
    careful, careless = model.as_policy(env), model.as_policy(env)
    for index in (450, 451):
        observation, state = env.reset(options={"index": index})[0], None
        for _ in range(5):
            action, state = careful.predict(observation, state)
            (kept,) = careless.predict(observation)[1]
            assert np.array_equal(kept.grid, state[0].grid)
            observation = env.step(action)[0]


@pytest.mark.parametrize(
    ("agent", "algorithm"),
    [
        ("boxoban", "policy"),
        (Model(SMALL(actions="moves", masks=False)), "policy"),
        (None, "astar"),
    ],
)
def test_every_episode_replays_in_the_env_with_its_rewards(agent, algorithm):
    levels = [*load_levels("starter")[::6], Level("######\n#@ $.#\n######", "=1+1")]
    score = evaluate(agent, levels, algorithm, max_moves=agent and 25)
    assert all(episode.solved for episode in score.episodes) == (agent is None)
    for level, episode in zip(levels, score.episodes, strict=True):
        env, game = gym.make("Sokoban-v0", levels=[level]), reference.parse(level)
        env.reset()
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards
        assert episode.solved or len(episode.actions) == 25
        for letter in episode.moves:
            game = reference.step(game, "urdl".index(letter.lower()))
        assert game == reference.parse(Level.from_board(env.unwrapped.board))
    assert score.mean_return == pytest.approx(np.mean([sum(e.rewards) for e in score.episodes]))
    assert sum(len(part.episodes) for part in score.by_boxes().values()) == len(levels)


def test_a_score_states_its_terms_and_is_exported(tmp_path):
    levels = [Level("######\n#@ $.#\n######", "=1+1"), Level("######\n#.$ @#\n######")]
    assert str(evaluate("boxoban", levels)).endswith(
        "of 2 levels: one greedy attempt, chooses pushes, masks, computed planes, "
        "at most 240 moves (more on large boards)"
    )
    score = evaluate(lambda _: 1, levels)
    assert str(score.terms) == (
        "one attempt, chooses moves, no masks, no computed planes, "
        "at most 240 moves (more on large boards)"
    )
    for suffix in ("jsonl", "json", "csv"):
        score.save(tmp_path / f"episodes.{suffix}")
    lines = [*map(json.loads, (tmp_path / "episodes.jsonl").read_text().splitlines())]
    assert lines == json.loads((tmp_path / "episodes.json").read_text())
    assert [(line["solved"], len(line["rewards"])) for line in lines] == [(True, 2), (False, 240)]
    first, _ = csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines(keepends=True))
    assert (first["title"], json.loads(first["actions"])) == ("'=1+1", [1, 1])


def test_an_sb3_agent_is_scored_after_its_env_has_been_closed():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([lambda: gym.make("Sokoban-v0", levels=LEVELS)], "fork")
    agent = PPO("MlpPolicy", envs, seed=0)
    before = evaluate(agent, LEVELS, max_moves=5)
    envs.close()
    after = evaluate(agent, LEVELS, max_moves=5)
    assert [e.actions for e in after.episodes] == [e.actions for e in before.episodes]
