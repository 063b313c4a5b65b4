import json
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch

from agents import NetworkConfig, evaluate, load_model, preset_config, storage, train
from agents.algorithms.imitation.datasets import build_dataset, load_dataset
from agents.algorithms.imitation.experts import ExpertConfig
from agents.evaluation.scores import wilson_interval
from agents.settings import with_changes
from agents.storage.logs import Log, read_history
from agents.storage.runs import Run
from sokoban_env import Level, LevelGenerator, SokobanError
from tests import reference
from tests.signals import heed_ctrl_c

TINY = {
    "size": (6, 6),
    "boxes": 1,
    "network.channels": 16,
    "network.blocks": 1,
    "validation_levels": 10,
}
EXIT = TINY | {"games_per_iteration": 16, "games_per_task": 8, "batch_size": 16}
FIXTURES = Path(__file__).parent / "stored"


def run(algorithm, folder, settings, **more):
    return train(algorithm, folder, progress=False, settings=settings, **more)


def assert_same(first, second):
    torch.testing.assert_close(first.weights, second.weights, atol=0, rtol=0)


@pytest.mark.parametrize(
    ("algorithm", "steps"),
    [
        ("a2c", 25_000),
        ("ppo", 20_000),
        ("maskable-ppo", 6000),
        ("dqn", 16_000),
        ("ddqn", 6000),
        ("imitation", 6000),
        ("exit", 6000),
        ("forecast", 4000),
    ],
)
def test_every_trainer_learns(algorithm, steps, tmp_path):
    settings = TINY | {
        "network.channels": 32,
        "walk_steps": 18,
        "validation_levels": 60,
        "curriculum": None,
    }
    if algorithm in (
        "maskable-ppo",
        "imitation",
        "exit",
        "forecast",
    ):  # one box is too easy to push
        settings |= {"size": (7, 7), "boxes": 3, "network.masks": False, "batch_size": 32}
    run(algorithm, tmp_path, settings, steps=steps)
    rates = [
        row["validation_solve_rate"]
        for row in read_history(tmp_path)
        if "validation_solve_rate" in row
    ]
    assert rates[-1] > rates[0] + 0.15
    names = {
        "config.json",
        "model.safetensors",
        "checkpoint.safetensors",
        "progress.csv",
        "curve.png",
        "tensorboard",
    }
    assert names <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("method", ["improvement", "dagger", "exploration"])
@pytest.mark.parametrize("kind", ["exact", "astar"])
def test_methods_that_follow_the_policy(method, kind, tmp_path):
    settings = TINY | {
        "method": method,
        "method_from": 0,
        "expert.kind": kind,
        "levels_per_iteration": 40,
        "batch_size": 16,
    }
    run("imitation", tmp_path, settings | {"network.actions": "moves"}, steps=600)
    losses = [row["value_loss"] for row in read_history(tmp_path) if "value_loss" in row]
    assert losses[-1] < losses[0]


@pytest.mark.parametrize(("limit", "is_enough"), [(11, False), (120, True)])
def test_imitation_validates_within_its_move_limit(limit, is_enough, tmp_path):
    settings = {"start_from": "boxoban", "size": (7, 7), "boxes": 1, "solution_moves": (12, None)}
    settings |= {"validation_levels": 5, "levels_per_iteration": 10, "max_episode_steps": limit}
    train("imitation", tmp_path, settings=settings, steps=1, progress=False)
    assert (read_history(tmp_path)[0]["validation_solve_rate"] > 0) == is_enough


def test_resuming_keeps_the_stage_and_a_run_is_never_overwritten(tmp_path):
    curriculum = {"stage": 40, "min_iterations": 1, "min_solve_rate": 0}
    run("dqn", tmp_path, TINY | {"curriculum": curriculum, "size": (5, 5)}, steps=4000)
    before = read_history(tmp_path)
    with pytest.raises(SokobanError, match="not empty"):
        run("dqn", tmp_path, TINY, steps=1)
    for algorithm, settings, cause in (
        ("ppo", {}, "run of dqn"),
        ("dqn", {"boxes": 2}, "cannot change"),
    ):
        with pytest.raises(SokobanError, match=cause):
            run(algorithm, tmp_path, settings, resume=True)
    run("dqn", tmp_path, {}, resume=True, steps=6000)
    after = read_history(tmp_path)
    assert after[: len(before)] == before
    assert after[-1]["stage"] > before[-1]["stage"] > 40


def test_one_process_holds_a_run(tmp_path):
    held = Run(tmp_path)
    with pytest.raises(SokobanError, match="another process"):
        Run(tmp_path)
    held.close()


@pytest.mark.parametrize(
    "settings",
    [
        {"nonsense": 1},
        {"network.blocks": "many"},
        {"device": "nowhere"},
        {"minutes": -1},
        {"boxes": 90},
    ],
)
def test_bad_settings_leave_no_folder(settings, tmp_path):
    with pytest.raises(SokobanError):
        run("ppo", tmp_path / "run", settings)
    assert not (tmp_path / "run").exists()


def test_a_dotted_setting_changes_a_group_that_is_given_as_an_object():
    changes = {"network": NetworkConfig(channels=32), "network.blocks": 2}
    assert with_changes(preset_config("exit"), changes).network == NetworkConfig(
        channels=32, blocks=2
    )


@pytest.mark.parametrize(
    ("algorithm", "settings"), [("ppo", TINY), ("imitation", TINY), ("exit", EXIT)]
)
def test_results_depend_on_the_seed_alone(algorithm, settings, tmp_path):
    first, second, third = (
        run(algorithm, tmp_path / str(n), settings, steps=300, **more)
        for n, more in enumerate([{}, {}, {"seed": 1}])
    )
    assert_same(first, second)
    assert (first.weights["stem.weight"] != third.weights["stem.weight"]).any()


def _start(folder, *options):
    command = [sys.executable, "-m", "sokoban_cli", "train", "exit", "--out", folder, *options]
    return subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        preexec_fn=heed_ctrl_c,
    )


def _await_checkpoint(process, folder):
    def stamp():
        return (
            (folder / "checkpoint.safetensors").stat().st_mtime_ns
            if (folder / "checkpoint.safetensors").exists()
            else 0
        )

    before = stamp()
    while stamp() == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


@pytest.mark.processes
def test_a_run_killed_ten_times_and_interrupted_once_equals_an_unbroken_one(tmp_path):
    settings = EXIT | {"steps": 3000, "gate_levels": 8}
    folder = tmp_path / "broken"
    rng = random.Random(0)
    unbroken = run("exit", tmp_path / "unbroken", settings)
    options = [
        f"--set={name}={json.dumps(value)}"
        for name, value in (settings | {"checkpoint_seconds": 0}).items()
    ]
    for attempt in range(11):
        with _start(folder, *(["--resume"] if attempt else options)) as process:
            _await_checkpoint(process, folder)
            time.sleep(rng.uniform(0, 0.4))
            process.send_signal(signal.SIGKILL if attempt < 10 else signal.SIGINT)
            assert process.wait() == (-signal.SIGKILL if attempt < 10 else 130)
    assert_same(run("exit", folder, {"checkpoint_seconds": 60}, resume=True), unbroken)
    assert [row["steps"] for row in read_history(folder)] == [
        row["steps"] for row in read_history(tmp_path / "unbroken")
    ]


@pytest.mark.parametrize(
    ("actions", "kind"), [("pushes", "exact"), ("moves", "exact"), ("pushes", "astar")]
)
def test_labels_are_true_distances(actions, kind):
    levels = LevelGenerator((7, 7), 2).levels(6, 0)
    samples = build_dataset(levels, actions, ExpertConfig(kind=kind, dead_share=0.5)).samples
    assert (samples["distances"] < 0).any()
    for board, distance, listed, outcomes in zip(
        *(samples[name] for name in ("boards", "distances", "actions", "outcomes")), strict=True
    ):
        game, by_pushes = reference.parse(Level.from_board(board)), actions == "pushes"
        assert distance == (reference.distance(game, by_pushes) or -1)
        for action, outcome in zip(listed, outcomes, strict=True):
            if action >= 0 and outcome != -2:
                after = (
                    reference.pushes(game)[divmod(action // 4, 7), action % 4]
                    if by_pushes
                    else reference.step(game, action)
                )
                assert reference.distance(after, by_pushes) == (None if outcome < 0 else outcome)


def test_datasets_are_stored_trained_on_and_tuned_on(tmp_path):
    build_dataset(LevelGenerator((6, 6), 2).levels(60, 0)).save(tmp_path / "data")
    dataset = load_dataset(tmp_path / "data")
    rooms = dataset.boards[dataset.samples["levels"]] & 5
    assert np.array_equal(dataset.samples["boards"] & 5, rooms)
    assert run("imitation", tmp_path / "run", {}, dataset=tmp_path / "data", steps=1).about["steps"]
    pytest.importorskip("optuna")
    from agents.experiments.tuning import search_networks

    assert (
        2
        <= search_networks(tmp_path / "data", tmp_path / "study", trials=2, epochs=1)[
            "network.blocks"
        ]
        <= 8
    )


def test_files_of_format_version_1_still_open(tmp_path):
    for name in ("config.json", "checkpoint.safetensors"):
        (tmp_path / name).write_bytes((FIXTURES / "run-v1" / name).read_bytes())
    model = load_model(FIXTURES / "run-v1")
    checkpoint = storage.load(tmp_path / "checkpoint.safetensors", "checkpoint")
    steps = checkpoint["trainer"]["counters"][0]
    assert evaluate(model, LevelGenerator((6, 6), 1).levels(10, 0)).solve_rate > 0.5
    assert_same(run("exit", tmp_path, {}, resume=True), model)
    assert run("exit", tmp_path, {}, resume=True, steps=steps + 1).about["steps"] > steps
    assert len(load_dataset(FIXTURES / "dataset-v1.safetensors").boards) == 5


def test_wilson_intervals():
    _, low, high = wilson_interval(81, 263)
    for bound in (low, high):  # each bound is 1.96 of its own standard errors from the rate
        assert abs(81 / 263 - bound) == pytest.approx(
            1.96 * (bound * (1 - bound) / 263) ** 0.5, rel=1e-3
        )


def test_the_log_keeps_small_values_and_large_counts(tmp_path):
    log, row = Log(tmp_path), {"steps": 123_456_789, "minutes": 1.5, "own_loss": 1.2345e-9}
    log.add(row | {"long": 4 / 3, "small": 1 / 30_000})
    log.write()
    log.close()
    assert read_history(tmp_path) == [row | {"long": 1.33333, "small": 3.3333e-5}]
