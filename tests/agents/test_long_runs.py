"""What must hold when a run is long, and the disk is full or damaged."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from agents import preset_config, read_history, storage, train
from agents.experiments.algorithms import ALGORITHMS, presets_of
from agents.parallel import executors, watchdog
from agents.settings import descriptions
from agents.storage.runs import Run
from sokoban_env import SokobanError
from tests.signals import heed_ctrl_c

TINY = {"size": (6, 6), "boxes": 1, "network.channels": 16, "network.blocks": 1}
TINY |= {"validation_levels": 2, "games_per_iteration": 8, "batch_size": 16}
NEWEST = "checkpoint.safetensors"


def exit_run(folder, steps, resume=False, **more):
    settings = more if resume else TINY | more
    return train("exit", folder, progress=False, resume=resume, steps=steps, **settings)


def test_a_checkpoint_does_not_grow_with_the_log(tmp_path):
    rows = [{"steps": n, "minutes": n / 100, "loss": round(1 / (n + 1), 5)} for n in range(30_000)]
    rows[20_000]["late"] = 1.0
    sizes = []
    with closing(Run(tmp_path)) as run:
        run.log._failed.add("tensorboard")  # for speed
        for number, row in enumerate(rows):
            run.log.add(row)
            if number % 10_000 == 999:
                run.save_checkpoint({})
                sizes.append((tmp_path / NEWEST).stat().st_size)
        run.log.write()  # as if killed between the log and the checkpoint
    assert max(sizes) == sizes[0]
    with (tmp_path / "progress.csv").open("a") as file:
        file.write("30000,3")
    assert len(read_history(tmp_path)) == 30_000
    with closing(Run(tmp_path)) as run:
        run.load_checkpoint()
        run.save_checkpoint({})
    rounded = [{name: round(value, 5) for name, value in row.items()} for row in rows]
    assert read_history(tmp_path) == rounded[:21_000]


def test_a_checkpoint_of_format_1_brings_its_whole_history(tmp_path):
    shutil.copytree(Path(__file__).parent / "stored/run-v1", tmp_path, dirs_exist_ok=True)
    old = storage.load(tmp_path / NEWEST, "checkpoint")["history"]
    exit_run(tmp_path, old[-1]["steps"] + 1, resume=True)
    assert read_history(tmp_path)[:-1] == [pytest.approx(row, abs=1e-5) for row in old]
    assert "history" not in storage.load(tmp_path / NEWEST, "checkpoint")


def test_a_damaged_checkpoint_gives_way_to_the_one_before(tmp_path):
    whole = exit_run(tmp_path, 150, checkpoint_seconds=0)
    steps = [row["steps"] for row in read_history(tmp_path)]
    for _ in range(2):  # the damaged one must not push the good one out
        (tmp_path / NEWEST).write_bytes((tmp_path / NEWEST).read_bytes()[:-9])
        with pytest.warns(UserWarning, match="corrupt.*going on from the one before"):
            again = exit_run(tmp_path, 150, resume=True)
        assert all((again.weights[name] == each).all() for name, each in whole.weights.items())
        assert [row["steps"] for row in read_history(tmp_path)] == steps
    for path in tmp_path.glob("checkpoint*"):
        path.write_bytes(b"")
    with pytest.raises(SokobanError, match=f"{NEWEST} is corrupt"):
        exit_run(tmp_path, 150, resume=True)


def test_logs_that_cannot_be_written_do_not_end_training(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    first = exit_run(tmp_path, 1).about["steps"]
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [each.step for each in events.Scalars("minutes")] == [0, first]
    shutil.rmtree(tmp_path / "tensorboard")
    (tmp_path / "tensorboard").touch()
    for name in ("progress.csv", "curve.png"):
        (tmp_path / name).unlink()
        (tmp_path / name).mkdir()
    with pytest.warns(UserWarning, match="training goes on") as caught:
        assert exit_run(tmp_path, first + 1, resume=True).about["steps"] > first
    assert len(caught) == 3
    (tmp_path / "progress.csv").rmdir()
    with pytest.warns(UserWarning, match="training goes on"):
        exit_run(tmp_path, 1, resume=True)
    assert len(read_history(tmp_path)) == 3


def test_a_full_disk_gives_one_line_and_keeps_the_checkpoint(tmp_path):
    resource = pytest.importorskip("resource")
    steps = exit_run(tmp_path, 1).about["steps"]
    before = (tmp_path / NEWEST).read_bytes()
    command = ["train", "exit", "--out", tmp_path, "--resume", "--steps", str(steps + 1)]
    done = subprocess.run(
        [sys.executable, "-m", "sokoban_cli", *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - 1,) * 2),
        capture_output=True,
        text=True,
    )
    (line,) = (each for each in done.stderr.splitlines() if not each.startswith("warning"))
    assert (done.returncode, line[:6]) == (2, "error:")
    assert NEWEST in line
    assert (tmp_path / NEWEST).read_bytes() == before


def processes_in(folder):
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            found += [link] * os.readlink(link).startswith(str(folder))
        except OSError:
            continue
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_ctrl_c_ends_the_planners_of_all_jobs(tmp_path):
    if not find_spec("up_fast_downward"):
        pytest.skip("the pddl extra is not installed")
    rows = ["#" * 15, "#@" + " " * 12 + "#", *["# $ $ $ $ $ $ #", "#. . . . . .  #"] * 4, "#" * 15]
    hard = "\n".join(rows).replace("#. ", "#  ", 1).replace("#@ ", "#@.")
    (tmp_path / "hard.xsb").write_text(f"{hard}\n\n{hard}")
    (scratch := tmp_path / "scratch").mkdir()
    command = ["solve", tmp_path / "hard.xsb", "--algorithm", "pddl", "--jobs", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "sokoban_cli", *command],
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=heed_ctrl_c,
    ) as process:
        while len(processes_in(scratch / "sokoban-")) < 3:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    deadline = time.monotonic() + 5
    while processes_in(scratch) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not processes_in(scratch)
    assert not [*scratch.glob("sokoban-*")]


def test_windows_gets_its_limit_of_workers_and_its_way_to_kill(monkeypatch):
    calls = []
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda count, *_: calls.append(count))
    monkeypatch.setattr(subprocess, "run", lambda command, **_: calls.append(command))
    executors.open_executor(100)
    watchdog.kill_tree(7)
    assert calls == [61, ["taskkill", "/T", "/F", "/PID", "7"]]


def test_ray_local_is_refused_before_ray_is_touched(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(SokobanError, match="would start a cluster"):
        executors.open_executor(ray="local")


def test_every_setting_is_described_and_a_mistyped_one_gets_the_nearest(tmp_path):
    for algorithm in ALGORITHMS:
        for preset in presets_of(algorithm):
            described = descriptions(preset_config(algorithm, preset))
            assert [name for name, text in described.items() if not text] == []
    assert descriptions(preset_config("dqn"))["gamma"] == "The discount factor."
    for wrong, right in (("learning_rat", "learning_rate"), ("chanels", "network.channels")):
        with pytest.raises(SokobanError, match=f"did you mean {right}"):
            train("ppo", tmp_path, settings={wrong: 1})
