import os
from pathlib import Path

import pytest
import torch
import torch.distributed as dist

from agents.parallel.ranks import ProcessGroup


@pytest.mark.processes
def test_everything_runs_on_the_simulated_device(python, data, tmp_path):
    tools = data.parent / "tools"
    if not (tools / "simulated_device.py").exists():
        pytest.skip("there is no simulated device beside the level data")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tools, Path.cwd())))}
    script = Path(__file__).with_name("on_simulated_device.py")
    assert python(script, tmp_path, env=variables) == "all ran there\n"


def test_under_torchrun_the_local_rank_chooses_the_device_and_that_the_backend(monkeypatch):
    calls = []
    monkeypatch.setattr(dist, "is_backend_available", lambda name: True)
    monkeypatch.setattr(dist, "new_group", lambda backend: calls.append(backend))
    monkeypatch.setattr(torch.cuda, "set_device", calls.append)
    under_torchrun, local = ProcessGroup(5, 8, local_rank=1), ProcessGroup(1, 2)
    assert under_torchrun.place(torch.device("cpu")) == torch.device("cpu")
    assert local.place(torch.device("cuda")) == torch.device("cuda")
    assert not calls
    assert under_torchrun.place(torch.device("cuda")) == torch.device("cuda", 1)
    assert calls == [torch.device("cuda", 1), "nccl"]
