import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch

from agents import load_model, read_history, storage, train
from tests.signals import heed_ctrl_c

TINY = {
    "size": (6, 6),
    "boxes": 1,
    "network.channels": 16,
    "network.blocks": 1,
    "validation_levels": 0,
}
OPTIONS = [f"--set={name}={json.dumps(value)}" for name, value in (TINY | {"envs": 8}).items()]
COMMAND = ["-m", "sokoban_cli", "train", "recurrent"]


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("imitation", {"expert.dead_share": 0, "batch_size": 256}),
        ("imitation", {"expert.dead_share": 0, "mistake_replay": 2, "steps": 3000}),
        (
            "exit",
            {
                "games_per_iteration": 16,
                "games_per_task": 8,
                "unsolved_policy_weight": 1,
                "batches": 5,
            },
        ),
    ],
)
def test_two_ranks_take_the_steps_that_one_would(algorithm, settings, tmp_path):
    settings = TINY | {"steps": 1, "optimizer": "adam", "network.equivariant": False} | settings
    one, two, other = (
        train(algorithm, tmp_path / str(at), settings=settings | more, progress=False)
        for at, more in enumerate([{}, {"jobs": 2}, {"batch_size": 100}])
    )

    def distance(model):
        return sum((model.weights[name] - w).abs().sum() for name, w in one.weights.items())

    assert one.about["steps"] == two.about["steps"]
    assert distance(two) < 0.1 * distance(other)


def start(folder, *options):
    command = [sys.executable, *COMMAND, "--out", folder, "--jobs=2", *options]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c)
    before = steps_saved(folder)
    while steps_saved(folder) == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    (worker,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return process, int(worker)


def steps_saved(folder):
    path = folder / "checkpoint.safetensors"
    return storage.load(path, "checkpoint")["trainer"]["counters"][0] if path.exists() else 0


def is_gone(pid):
    for _ in range(500):
        try:
            if Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.02)
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the worker through /proc")
@pytest.mark.processes
def test_ctrl_c_and_deaths_leave_a_checkpoint_and_no_process(tmp_path):
    process, worker = start(tmp_path, *OPTIONS, "--set=checkpoint_seconds=0")
    with process:
        os.kill(worker, signal.SIGKILL)
        lines = [line for line in process.stderr if "compiling" not in line]
    assert process.returncode == 2
    assert len(lines) == 1
    assert "worker died" in lines[0]
    for sent, status in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)):
        process, worker = start(tmp_path, "--resume")
        with process:
            process.send_signal(sent)
            assert "Traceback" not in process.stderr.read()
        assert process.returncode == status
        assert is_gone(worker)
    steps = steps_saved(tmp_path)
    assert read_history(tmp_path)[-1]["steps"] == steps
    alone = train("recurrent", tmp_path, resume=True, jobs=1, steps=steps + 1, progress=False)
    assert alone.about["steps"] > steps


@pytest.mark.processes
def test_torchrun_gives_what_jobs_gives(python, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    arguments = [*COMMAND, "--out", tmp_path / "torchrun", "--steps=1000", *OPTIONS]
    variables = os.environ | {"GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0"}
    printed = python(*launcher, f"--master-port={port}", *arguments, env=variables)
    assert printed.count("steps in") == 1
    local = train(
        "recurrent", tmp_path / "jobs", settings=TINY, envs=8, steps=1000, jobs=2, progress=False
    )
    torch.testing.assert_close(
        load_model(tmp_path / "torchrun").weights, local.weights, atol=0, rtol=0
    )
