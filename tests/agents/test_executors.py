import os
import signal
from functools import partial

import pytest
import torch

from agents import solve_all, train
from agents.algorithms import ImitationTrainer
from agents.parallel.executors import open_executor
from sokoban_env import SokobanError, load_levels

SETTINGS = {
    "size": (6, 6),
    "boxes": 1,
    "network.channels": 16,
    "network.blocks": 1,
    "validation_levels": 0,
    "games_per_iteration": 16,
    "games_per_task": 4,
    "steps": 200,
}


@pytest.fixture(scope="module")
def ray_address():
    """A local Ray on the loopback address, which reports to nobody."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv(
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0"
        )  # makes Ray use 127.0.0.1 as its own address
        ray = pytest.importorskip("ray")
        # Even with the dashboard and usage reports off, Ray starts a dashboard process, and that
        # asks cloud metadata addresses where it is running. So it must not start at all.
        patch.setattr("ray._private.node.Node.start_api_server", lambda *_, **__: None)
        context = ray.init(
            address="local",
            num_cpus=2,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            object_store_memory=10**8,
        )
        assert context.address_info["address"].startswith("127.0.0.1:")
        yield context.address_info["address"]
        ray.shutdown()


def test_a_killed_local_worker_loses_nothing(tmp_path):
    script = "import os; os.path.exists({0!r}) or (os.mkdir({0!r}), os.kill(os.getpid(), 9))"
    with open_executor(2) as executor:
        tasks = [
            str(n) if n != 3 else f"exec({script.format(str(tmp_path / 'killed'))!r}) or 3"
            for n in range(8)
        ]
        assert list(executor.map(eval, tasks)) == list(range(8))
    assert (tmp_path / "killed").exists()


@pytest.mark.processes
def test_workers_that_label_for_one_learner_give_the_model_of_one_process(tmp_path):
    seen = []

    class AsOnAGpu(ImitationTrainer):
        @classmethod
        def prefers_workers(cls, config):
            return True

        def losses(self, batch):
            seen.append((self.group.size, self.collector.executor.workers))
            return super().losses(batch)

    settings = {name: value for name, value in SETTINGS.items() if "games" not in name}
    settings |= {"levels_per_iteration": 60, "batch_size": 64}
    alone = train("imitation", tmp_path / "alone", progress=False, settings=settings)
    fed = train(AsOnAGpu, tmp_path / "fed", progress=False, settings=settings, jobs=2)
    assert set(seen) == {(1, 2)}
    torch.testing.assert_close(fed.weights, alone.weights, atol=0, rtol=0)


@pytest.mark.processes
def test_ray_gives_the_local_result_though_a_worker_is_killed(ray_address, tmp_path, monkeypatch):
    from agents.algorithms.expert_iteration import collector, self_play

    local = train("exit", tmp_path / "local", progress=False, settings=SETTINGS)
    marker = tmp_path / "killed"

    def play_then_die_once(task):
        result = self_play.play_games(task)
        if task.first_level == 20 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    monkeypatch.setattr(collector, "play_games", play_then_die_once)
    remote = train("exit", tmp_path / "ray", progress=False, settings=SETTINGS, ray=ray_address)
    assert marker.exists()
    assert remote.about["steps"] == local.about["steps"]
    torch.testing.assert_close(remote.weights, local.weights, atol=0, rtol=0)


@pytest.mark.processes
def test_ray_solves_batches(ray_address):
    solutions = partial(solve_all, load_levels("starter")[:8], "astar")
    assert [r.solution for r in solutions(ray=ray_address)] == [r.solution for r in solutions()]


@pytest.mark.processes
def test_a_ray_worker_that_always_crashes_gives_one_line(ray_address, monkeypatch):
    monkeypatch.setattr("agents.parallel.executors._RETRIES", 0)
    with open_executor(ray=ray_address) as executor, pytest.raises(SokobanError) as caught:
        executor.submit(os._exit, 1)()
    assert "keep dying" in str(caught.value)
    assert "\n" not in str(caught.value)
