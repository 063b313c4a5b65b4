"""The collector that stays on an accelerator, tried on the CPU's own tensors."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from agents import Model, NetworkConfig, evaluate, preset_config, read_history, train
from agents.algorithms import RecurrentTrainer
from agents.experiments.configuring import new_config
from agents.training.batch import Batch
from agents.training.device.levels import DevicePool, Episodes
from agents.training.memories import Remembering
from sokoban_env import AdaptiveCurriculum, Level, LevelGenerator, make_feed
from sokoban_env.observations import propositions
from tests import reference

LEVELS = LevelGenerator((6, 6), 1, solution_moves=(1, 4)).levels(120, 0)
REPLAY = AdaptiveCurriculum(replay=0.75, mutation=0, easy_starts=False)
TINY = {"network.channels": 32, "network.blocks": 2, "network.precision": "float32"}
TINY |= {"validation_levels": 0, "envs": 8, "rollout": 4, "max_episode_steps": 6}
SOURCES = {
    "pool": {"levels": LEVELS},
    "replay": {"levels": LEVELS, "curriculum": REPLAY},
    "generated": {"size": (6, 6), "boxes": 1},
    "teacher": {"size": (6, 6), "boxes": 1, "curriculum": "adaptive"},
}


class OnTensors(RecurrentTrainer):
    def stays_on_device(self):
        return True


def trainer_of(kind, **settings):
    trainer = kind(new_config(preset_config("recurrent"), TINY | settings))
    trainer.collector.move_to(trainer.position)
    return trainer


@pytest.mark.parametrize("source", SOURCES)
def test_its_episodes_follow_the_rules_and_the_gate(source):
    excluded = LEVELS[:10]
    trainer = trainer_of(OnTensors, **SOURCES[source], exclude=excluded, reward="sparse")
    batches = []
    for _ in range(3):
        batches += [trainer.next_batch().arrays for _ in range(10)]
        figures = trainer.collector.figures()
    steps = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
    assert trainer.levels.allows(steps["boards"]).all()
    ages = np.zeros(8, int)
    for row, (board, action) in enumerate(zip(steps["boards"], steps["actions"], strict=True)):
        after = reference.step(reference.parse(Level.from_board(board)), action)
        assert after == reference.parse(Level.from_board(steps["next_boards"][row]))
        assert steps["terminated"][row] == steps["rewards"][row] == (after.goals <= after.boxes)
        ages[row % 8] = 1 if steps["starts"][row] else ages[row % 8] + 1
        assert steps["ended"][row] == (steps["terminated"][row] or ages[row % 8] == 6)
    assert np.array_equal(steps["starts"][8:], steps["ended"][:-8])
    going_on = ~steps["ended"][:-8]
    assert np.array_equal(steps["boards"][8:][going_on], steps["next_boards"][:-8][going_on])
    assert figures["solve_rate"] == steps["terminated"][-320:].sum() / steps["ended"][-320:].sum()
    assert len({board.tobytes() for board in steps["boards"][steps["starts"]]}) > 40


@pytest.mark.parametrize("kind", [RecurrentTrainer, OnTensors])
def test_the_log_has_the_mean_length_of_the_episodes_that_ended(kind):
    trainer, ages = trainer_of(kind, levels=LEVELS), np.zeros(8, int)
    for _ in range(2):
        lengths = []
        for _ in range(10):
            for ended in trainer.next_batch().arrays["ended"].reshape(-1, 8):
                ages += 1
                lengths += ages[ended].tolist()
                ages[ended] = 0
        assert trainer.collector.figures()["episode_steps"] == pytest.approx(np.mean(lengths))


def test_its_replay_weighs_levels_as_the_teacher_on_the_host_does():
    boards = np.unique(np.stack([level.board for level in LEVELS]), axis=0)[:16]
    pool, feed = DevicePool(boards, REPLAY, torch.device("cpu")), make_feed(REPLAY, levels=boards)
    chosen = feed.choose(256)
    rows = torch.tensor([(boards == each).all((1, 2)).argmax() for each in chosen])
    solved = torch.tensor(np.random.default_rng(0).random(256)) < rows / 12
    feed.report(chosen, solved.numpy())
    figures = pool.end_iteration(Episodes(rows, rows, rows, solved, rows >= 0), rows)
    for name in ("buffer_weight", "new_solve_rate"):
        assert figures[f"curriculum_{name}"] == pytest.approx(feed.figures()[name], rel=1e-4)
    tickets = pool.draw(torch.ones(4000, dtype=torch.bool))
    replayed = tickets[tickets >= 16] - 16
    assert len(replayed) / 4000 == pytest.approx(0.75, abs=0.03)
    assert replayed.min() > 0 and replayed.max() < 12  # the others are solved never or always


@pytest.mark.parametrize("thinking", [0, 2])
def test_dense_losses_and_gradients_are_those_of_the_kernels(thinking):
    trainer = trainer_of(
        RecurrentTrainer, levels=LEVELS, rollout=9, **{"network.thinking": thinking}
    )
    network, collector = trainer.network, trainer.collector
    batch, player = trainer.next_batch(), Remembering(network)
    of_kernels = trainer.losses(batch)
    shown = torch.tensor(propositions(np.concatenate([batch.boards, collector.envs.boards])))
    starts = torch.cat([batch.starts, torch.tensor(collector.envs.starts)])
    heads = list(map(player.step, shown.float().split(8), starts.split(8)))
    collector.ahead = heads.pop()
    dense = trainer.losses(Batch(network, [shown], heads, **batch.arrays))
    torch.testing.assert_close(dense, of_kernels, atol=1e-5, rtol=1e-4)
    gradients = (
        torch.autograd.grad(sum(each.values()), network.stem.weight) for each in (dense, of_kernels)
    )
    torch.testing.assert_close(*gradients, atol=1e-5, rtol=1e-3)


class Graph(TorchDispatchMode):
    """As a CUDA graph does, it repeats operators on the same memory, and runs no Python."""

    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **kwargs or {})
        if not operator.is_view and "profiler" not in str(operator):
            self.calls.append((operator, args, kwargs or {}, result))
        return result

    @torch.no_grad()
    def replay(self):
        for operator, args, kwargs, places in self.calls:
            results = operator(*args, **kwargs)
            for place, result in zip(tree_leaves(places), tree_leaves(results), strict=True):
                if isinstance(place, torch.Tensor) and place is not result:
                    place.data.copy_(result)


@pytest.mark.parametrize("source", ["replay", "teacher"])
def test_a_recorded_update_trains_as_the_code_does(source, monkeypatch):
    weights = []
    for is_recorded in (False, True):
        trainer = trainer_of(
            OnTensors, **SOURCES[source], anchor_weight=1, give_up_from=12, give_up_most=1
        )
        trainer._rate, graph, update = torch.zeros(()), Graph(), trainer._collect_and_descend

        def recorded(trainer=trainer, graph=graph, update=update):
            if trainer.updates > 3:
                return graph.replay()
            with graph if trainer.updates == 3 else torch.enable_grad():
                return update()

        trainer._repeat = recorded if is_recorded else update
        logged = [trainer.advance(progress) for progress in (0, 0.8)]
        weights.append((trainer.network.state_dict(), logged))
    torch.testing.assert_close(*weights, atol=0, rtol=0)


def test_the_step_of_each_network_with_memory_compiles_whole():
    shown = torch.tensor(propositions(np.stack([level.board for level in LEVELS[:3]]))).float()
    starts = torch.tensor([True, False, False])
    for config in (
        preset_config("recurrent").network,
        NetworkConfig("drc", "moves", 16, 2, shape=(6, 6), precision="bfloat16"),
    ):
        network = Model(config).trainable_network()
        results = []
        for compiled in (
            lambda step: step,
            partial(torch.compile, fullgraph=True, backend="eager"),
        ):
            player = Remembering(network, compiled)
            with network.fixed_weights():
                results.append([player.step(shown, starts).policy for _ in range(3)])
        torch.testing.assert_close(*results)


@pytest.mark.parametrize("source", ["replay", "teacher"])
def test_it_resumes_exactly_and_goes_on_with_the_other_collector(source, tmp_path):
    run = partial(train, OnTensors, progress=False)
    settings = (
        TINY | SOURCES[source] | {"anchor_weight": 1, "decay_share": 0, "entropy": (0.1, 0.1)}
    )
    whole = run(tmp_path / "whole", settings=settings, steps=900)
    run(tmp_path / "parts", settings=settings, steps=1)
    parts = run(tmp_path / "parts", resume=True, steps=900)
    torch.testing.assert_close(parts.weights, whole.weights, atol=0, rtol=0)

    class OnHost(RecurrentTrainer):
        pass

    assert (
        train(OnHost, tmp_path / "parts", resume=True, steps=1000, progress=False).about["steps"]
        > 1000
    )


def test_a_subclass_gets_arrays_from_collect_and_adds_targets(tmp_path):
    class Adding(OnTensors):
        def collect(self):
            steps = super().collect()
            return steps | {"paid": np.cumsum(steps["rewards"].astype(float), 0)}

        def losses(self, batch):
            assert isinstance(batch.boards, np.ndarray)
            return super().losses(batch) | {"paid": (batch.values - batch.paid).square().mean()}

    train(Adding, tmp_path, settings=TINY, levels=LEVELS, steps=1, progress=False)
    assert read_history(tmp_path)[-1]["paid_loss"] > 0


def test_drc_has_the_published_size_and_can_be_played_and_probed():
    config = new_config(preset_config("recurrent", "drc"), {"network.precision": "float32"}).network
    model = Model(NetworkConfig(**vars(config) | {"shape": (10, 10)}))
    assert sum(each.numel() for each in model.weights.values()) == pytest.approx(1.29e6, rel=0.005)
    level = LevelGenerator().levels(1, 0)[0]
    module, state = model.to_torch(), None
    env = gym.make("Sokoban-v0", levels=[level])
    observation, policy, kept = env.reset()[0], model.as_policy(env), None
    for action in evaluate(model, [level], max_moves=4).episodes[0].actions:
        logits, _, state = module(torch.tensor(observation[None]).float(), state)
        chosen, kept = policy.predict(observation, kept)
        assert logits.argmax() == action == chosen
        torch.testing.assert_close(torch.tensor(kept[0].grid), state[0].movedim(0, 2))
        observation = env.step(action)[0]
    assert state.shape == (1, 192, 10, 10) and state.any()
