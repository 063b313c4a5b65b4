import pickle

import numpy as np
import pytest
import torch

from agents import (
    Model,
    average_models,
    computed_planes,
    evaluate,
    load_model,
    solve,
    solve_all,
    storage,
)
from agents.actions import successors
from agents.algorithms.imitation.trainer import asymmetric_error
from agents.models import PRETRAINED
from agents.networks.building import build_network
from agents.networks.config import NetworkConfig
from agents.networks.cpu.threads import torch_threads
from agents.networks.floor_rows import encode_boards
from agents.search.guided.puct.searcher import halving_schedule
from agents.search.running import GUIDED_SOLVERS
from agents.shipped import shipped_models
from agents.training.optimizers import Muon
from sokoban_cli.options import MODEL_HELP
from sokoban_env import LevelError, LevelGenerator, SokobanError, load_levels
from sokoban_env.observations import propositions
from sokoban_env.sources.collection import LevelCollection
from sokoban_env.symmetry import Augmentation
from tests import reference

LEVELS = LevelCollection(LevelGenerator((7, 8), 2).levels(12, seed=0))
BOARDS = LEVELS.boards()
CONFIGS = [
    NetworkConfig(channels=16, blocks=2, batch_norm=True),
    NetworkConfig(actions="moves", channels=32, blocks=2, repeats=2),
    NetworkConfig("forecast", channels=16, blocks=2),
    *(NetworkConfig(name, "moves", shape=(8, 9)) for name in ("window", "ge", "schmidt", "ta")),
]


def trained_a_little(config):
    network = build_network(config)
    optimizer = Muon(network.parameters(), network.matrices(), 0.01)
    for _ in range(3):
        optimizer.zero_grad()
        heads = network(BOARDS)
        (heads.policy[:, ::3].sin().mean() + heads.value.square().mean()).backward()
        optimizer.step()
    return network.eval()


@pytest.mark.parametrize("fourier", [False, True])
@pytest.mark.parametrize(
    ("actions", "inputs"), [("moves", "computed"), ("pushes", "computed"), ("pushes", "packing")]
)
def test_training_keeps_the_residual_network_equivariant(actions, inputs, fourier):
    config = NetworkConfig(actions=actions, channels=64, blocks=2, inputs=inputs, fourier=fourier)
    model = Model(config, trained_a_little(config).state_dict())
    boards = np.pad(BOARDS, ((0, 0), (0, 4), (0, 3)))
    change = Augmentation(boards, np.random.default_rng(0))
    listed = successors(boards, config.pushes, False).actions
    moved = np.where(
        listed < 0, -1, (change.pushes if config.pushes else change.moves)(listed.clip(0))
    )
    for plain, turned in zip(
        model.predict(boards, listed), model.predict(change.boards, moved), strict=True
    ):
        np.testing.assert_allclose(plain, turned, atol=2e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"inputs": "packing", "fourier": True, "normalised": True},
        {"actions": "moves", "inputs": "raw", "repeats": 2},
        {"architecture": "forecast"},
    ],
)
def test_the_rows_for_a_gpu_give_the_outputs_and_gradients_of_dense_convolutions(settings):
    config = NetworkConfig(channels=32, blocks=2, **settings)
    network, found = trained_a_little(config), []
    boards = np.pad(BOARDS, ((0, 0), (0, 2), (1, 0)))
    shown = propositions(boards)
    shown = computed_planes(shown, config.inputs) if config.sees_computed_planes else shown
    for inputs in (
        encode_boards(boards, not config.pushes, config.inputs),
        torch.tensor(shown).float(),
    ):
        network.zero_grad()
        heads = network(inputs)
        outputs = [heads.policy, heads.value, heads.distance, heads.survival]
        sum(each.sin().mean() for each in outputs).backward()
        found.append(outputs + [each.grad for each in network.parameters()])
    torch.testing.assert_close(*found, atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("config", CONFIGS, ids=lambda config: config.architecture)
def test_a_stored_model_predicts_as_its_network_did(config, tmp_path):
    network = trained_a_little(config)
    Model(config, network.state_dict()).save(tmp_path / "model.safetensors")
    model = pickle.loads(pickle.dumps(load_model(tmp_path)))
    actions = successors(BOARDS, config.pushes, False).actions
    assert not any("BatchNorm" in type(module).__name__ for module in model._network.modules())
    prediction = model.predict(BOARDS, actions)
    np.testing.assert_allclose(
        prediction.value, network(BOARDS).value.sigmoid().detach(), atol=1e-4
    )
    np.testing.assert_allclose(np.exp(prediction.log_policy).sum(1), 1, atol=1e-5)


@pytest.mark.parametrize("actions", ["moves", "pushes"])
@pytest.mark.parametrize("algorithm", GUIDED_SOLVERS)
def test_searches_solve_small_levels_even_with_an_untrained_network(algorithm, actions):
    model = Model(NetworkConfig(actions=actions, channels=16, blocks=1))
    levels = LevelGenerator((6, 6), 1).levels(8, 0)
    rollouts = actions == "moves" and algorithm.endswith("uct-star")
    results = solve_all(levels, algorithm, model, rollouts=rollouts)
    assert all(
        reference.solves(level, result.solution)
        for level, result in zip(levels, results, strict=True)
    )
    stuck = solve("#######\n#. @$ #\n#######", algorithm, model).status
    assert stuck == ("limit" if algorithm == "puct" else "unsolvable")


def test_the_policy_takes_one_forward_pass_a_push_and_keeps_its_move_limit():
    levels = load_levels("starter")
    results = evaluate("boxoban", levels, max_moves=40).results
    assert {result.solved for result in results} == {True, False}
    assert all(r.expansions == r.pushes and r.moves <= 40 for r in results if r.solved)


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("boxoban", 0.9),
        ("boxoban-moves", 0.85),
        ("boxoban-reward", 0.85),
        ("small-puzzles", 0.9),
        ("puzzles", 0.9),
        ("general", 0.85),
        ("exit", 0.85),
    ],
)
def test_shipped_models_are_strong_and_small_and_have_cards(name, least):
    assert name in shipped_models()
    assert evaluate(name, LevelGenerator(boxes=3).levels(40, seed=77)).solve_rate >= least
    assert (PRETRAINED / f"{name}.safetensors").stat().st_size < 5_000_000
    assert name in (PRETRAINED / f"{name}.md").read_text() and name in MODEL_HELP


def test_bad_models_and_levels_get_clear_errors(tmp_path):
    path, model = tmp_path / "model.safetensors", Model(CONFIGS[3])
    with pytest.raises(LevelError, match="up to 8x9"):
        solve(load_levels("starter")[-1], "policy", model)
    model.save(path)
    good = path.read_bytes()
    for content in (
        b"",
        good[:-9],
        good[:-9] + b"x" * 9,
        good.replace(b"window", b"winDow"),
        pickle.dumps({}),
    ):
        path.write_bytes(content)
        with pytest.raises(SokobanError, match="corrupt"):
            load_model(tmp_path)
    path.write_bytes(good.replace(b'"version":"1"', b'"version":"9"'))
    with pytest.raises(SokobanError, match="format 9"):
        load_model(path)
    storage.save(path, "dataset", {})
    with pytest.raises(SokobanError, match="not a Sokoban model"):
        load_model(path)
    with pytest.raises(SokobanError, match="no such model"):
        load_model(tmp_path / "absent")


def test_averaging():
    models = [Model(CONFIGS[0], build_network(CONFIGS[0], seed).state_dict()) for seed in (0, 1)]
    first, second = (model.weights["stem.weight"] for model in models)
    torch.testing.assert_close(average_models(models).weights["stem.weight"], (first + second) / 2)


def test_formulas_from_the_papers():
    errors = asymmetric_error(torch.tensor([12.0, 8.0]), torch.tensor(10.0), 0.5)
    assert errors.tolist() == [3.0, 1.0]
    assert halving_schedule(4, 8) == [0, 0, 0, 0, 1, 1, 2, 2]


def test_an_array_that_is_no_board_is_refused_before_a_kernel_sees_it():
    noise = np.random.default_rng(0).integers(16, size=(2, 7, 7), dtype=np.uint8)
    with pytest.raises(LevelError, match="walls all round"):
        Model(CONFIGS[0]).predict(noise, np.zeros((2, 1), int))


def test_a_small_model_predicts_on_one_thread_and_leaves_the_setting_alone():
    model, seen = load_model("exit"), []
    model._network.register_forward_hook(lambda *_: seen.append(torch.get_num_threads()))
    with torch_threads(2):
        model.predict(LevelGenerator().levels(1, 0)[0].board[None], np.zeros((1, 1), int))
        assert (seen, torch.get_num_threads()) == ([1], 2)
