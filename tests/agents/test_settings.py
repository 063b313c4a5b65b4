"""Every setting takes effect, or is refused with the reason."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from agents import NetworkConfig, load_model, preset_config, train
from agents.actions import successors
from agents.algorithms.imitation.datasets import build_dataset
from agents.experiments.algorithms import ALGORITHMS, presets_of, trainer_of
from agents.experiments.configuring import new_config
from agents.settings import descriptions
from agents.training.trainer import Trainer
from sokoban_env import LevelGenerator, SokobanError, load_levels

SMALL = {"network.channels": 16, "network.blocks": 2, "validation_levels": 2, "steps": 1}
ROOMS = SMALL | {"size": (6, 6), "boxes": 1}
LEVELS = LevelGenerator((6, 6), 1).levels(30, 0)
GAMES = {"games_per_iteration": 4, "gate_levels": 2, "gate_interval": 1}
DQN = ROOMS | {"train_freq": 16}
RUNS = [
    ("a2c", ROOMS),
    ("ppo", SMALL | {"levels": LEVELS, "optimizer": "adam"}),
    ("maskable-ppo", ROOMS | {"batch_size": 1024}),
    ("dqn", DQN),
    ("ddqn", DQN | {"steps": 2000, "pretrain_share": 0.01}),
    ("imitation", ROOMS | {"levels_per_iteration": 40, "batch_size": 16}),
    ("imitation", ROOMS | {"network": NetworkConfig("recurrent", "moves"), "envs": 2}),
    ("imitation", SMALL | {"dataset": True, "batch_size": 4}),
    ("exit", ROOMS | GAMES),
    ("forecast", ROOMS | GAMES),
    ("recurrent", ROOMS | {"envs": 2}),
]
# Reading a setting only to check, copy or describe it does not count.
IDLE = {"check_declared", "check_together", "check_products", "unused", "value", "descriptions"}
IDLE |= {"__post_init__", "__eq__", "__hash__", "_asdict_inner", "replace"}
IDLE |= {"from_data", "with_changes", "asdict", "_declarations"}
FILLED_IN_BY_TRAIN = {"env", "teacher", "trainer"}
# Other tests reach what reads these: a budget in time, the later part of a run, and hard levels.
NOT_REACHED = {"minutes", "method", "expert.iterations"}


@pytest.mark.parametrize(("algorithm", "settings"), RUNS)
def test_each_setting_is_read_in_a_run_or_is_refused_there(
    algorithm, settings, tmp_path, monkeypatch
):
    if settings.get("dataset"):
        build_dataset(LEVELS).save(tmp_path / "data")
        settings = settings | {"dataset": tmp_path / "data"}
    preset, read, refused = preset_config(algorithm), set(), {}
    groups = {"": preset} | {
        f"{name}.": getattr(preset, name)
        for name in ("network", "expert", "search")
        if hasattr(preset, name)
    }
    for prefix, group in groups.items():

        def noting(self, name, prefix=prefix):
            code = sys._getframe(1).f_code
            if code.co_name not in IDLE or code.co_qualname == "SelfPlay.__post_init__":
                read.add(prefix + name)
            return object.__getattribute__(self, name)

        monkeypatch.setattr(type(group), "__getattribute__", noting)
    find = Trainer.unused_settings
    monkeypatch.setattr(
        Trainer, "unused_settings", lambda *given: refused.update(find(*given)) or refused
    )
    train(algorithm, tmp_path / "run", settings=settings, progress=False)
    names = {prefix + name for prefix, group in groups.items() for name in vars(group)}
    assert names - read - refused.keys() - FILLED_IN_BY_TRAIN - NOT_REACHED == set()


@pytest.mark.parametrize(
    ("algorithm", "settings", "message"),
    [
        ("ppo", {"levels": LEVELS, "size": (12, 12)}, "size has no effect with levels"),
        ("ppo", {"levels": LEVELS, "level_repeats": 5}, "level_repeats has no effect with levels"),
        (
            "ppo",
            {"levels": LEVELS, "curriculum": "ge"},
            "stage needs generated levels; with levels=",
        ),
        ("a2c", {"batch_size": 7}, "batch_size has no effect where a2c"),
        ("dqn", {"jobs": 2}, "jobs has no effect in dqn"),
        ("ppo", {"curriculum.fraction": ""}, "curriculum.fraction: Input should be a valid number"),
        ("ppo", {"curriculum.target": 7}, "target must"),
        ("dqn", {"temperature": 1}, "temperature has no effect with exploration=epsilon"),
        (
            "imitation",
            {"start_from": "general", "network.blocks": 2},
            "blocks cannot be 2 with start_from",
        ),
        ("recurrent", {"network.values": "q"}, "network.values has no effect in recurrent"),
        ("recurrent", {"anchor_weight": -1}, "anchor_weight must not be negative"),
        ("imitation", {"value_weight": -1}, "value_weight must not be negative"),
    ],
)
def test_the_message_names_both_settings(algorithm, settings, message, tmp_path):
    with pytest.raises(SokobanError, match=message):
        train(algorithm, tmp_path / "run", settings=settings | {"validation_levels": 0})
    assert not (tmp_path / "run").exists()


def test_a_dozen_settings_come_first():
    for algorithm in ALGORITHMS:
        for preset in presets_of(algorithm).values():
            assert len(descriptions(preset, only_first=True)) == 12


@pytest.mark.parametrize(
    ("algorithm", "values"), [("imitation", "closeness"), ("recurrent", "return")]
)
def test_start_from_keeps_the_policy_and_clears_a_value_of_another_kind(algorithm, values):
    given = {"start_from": "general", "validation_levels": 0, "network.masks": False}
    given |= {"network.values": values} if algorithm == "imitation" else {}
    model = trainer_of(algorithm)[1](new_config(preset_config(algorithm), given)).snapshot()
    start = load_model("general")
    assert (model.config.values, model.config.masks) == (values, False)
    assert torch.equal(model.weights["stem.weight"], start.weights["stem.weight"])
    assert not model.weights["readout.scalars.weight"].any()


def test_start_share_mixes_the_first_model_in_also_after_resuming(tmp_path):
    given = {"start_from": "general", "network.values": "closeness", "validation_levels": 0}
    given |= {"size": (6, 6), "boxes": 1, "levels_per_iteration": 20, "batch_size": 16, "steps": 32}
    for name, share in (("plain", 0), ("mixed", 0.25)):
        train("imitation", tmp_path / name, settings=given, start_share=share, progress=False)
        train("imitation", tmp_path / name, resume=True, steps=64, progress=False)
    plain, mixed = (load_model(tmp_path / name).weights for name in ("plain", "mixed"))
    start = load_model("general").weights["stem.weight"]
    assert not torch.equal(plain["stem.weight"], start)
    torch.testing.assert_close(mixed["stem.weight"], 0.75 * plain["stem.weight"] + 0.25 * start)
    assert torch.equal(mixed["readout.scalars.weight"], plain["readout.scalars.weight"])


def test_start_from_can_add_input_planes_but_not_take_any_away():
    given = {"start_from": "boxoban", "validation_levels": 0, "network.precision": "float32"}
    config = new_config(preset_config("imitation"), given | {"network.inputs": "packing"})
    wider, start = trainer_of("imitation")[1](config).snapshot(), load_model("boxoban")
    boards = np.stack([level.board for level in load_levels("starter")[:1]])
    actions = successors(boards, True, False).actions
    assert wider.config.inputs == "packing"
    for now, before in zip(*(m.predict(boards, actions) for m in (wider, start)), strict=True):
        np.testing.assert_allclose(now, before, atol=1e-4)
    with pytest.raises(SokobanError, match="inputs cannot be 'raw'"):
        new_config(preset_config("imitation"), given | {"network.inputs": "raw"})


def test_a_preset_that_starts_from_a_model_and_mixes_levels_yields_to_what_is_asked():
    preset = preset_config("imitation", "puzzles")
    assert new_config(preset, {"seed": 1}).mix and not new_config(preset, {"boxes": 2}).mix
    with pytest.raises(SokobanError, match="channels cannot be 64 with start_from"):
        new_config(preset, {"network.channels": 64})
    assert new_config(preset, {"network.inputs": "routes"}).network.inputs == "routes"
    assert new_config(preset, {"network.channels": 64, "start_from": None}).network.channels == 64


def test_a_dict_of_some_fields_keeps_the_presets_others_also_on_resuming(tmp_path):
    settings = {"network": {"equivariant": False}, "size": (6, 6), "boxes": 1, "progress": False}
    expected = replace(preset_config("ppo").network, equivariant=False, values="return")
    assert train("ppo", tmp_path, steps=1, validation_levels=0, **settings).config == expected
    assert train("ppo", tmp_path, resume=True, **settings).config == expected
    with pytest.raises(SokobanError, match=r"did you mean network\.channels"):
        train("ppo", tmp_path / "other", network={"chanels": 8})


@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "imitation", "exit", "recurrent"])
def test_torchs_default_dtype_changes_nothing(algorithm, tmp_path):
    settings = ROOMS | ({"games_per_iteration": 4} if algorithm == "exit" else {})
    usual = train(algorithm, tmp_path / "usual", settings=settings, progress=False)
    torch.set_default_dtype(torch.float64)
    try:
        other = train(algorithm, tmp_path / "other", settings=settings, progress=False)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    torch.testing.assert_close(other.weights, usual.weights, atol=0, rtol=0)
