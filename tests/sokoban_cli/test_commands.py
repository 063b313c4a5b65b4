import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from importlib.util import find_spec

import pytest
from PIL import Image

from agents.search import running
from sokoban_cli.main import main
from sokoban_env import LevelGenerator, load_levels, save_levels
from tests import reference
from tests.signals import heed_ctrl_c

MIXED = "; \x1b[31m[bold]\n" + "".join(
    f"#####\n#{row}#\n#####\n\n" for row in ("@$.", "$@.", " $.", "@* ")
)
COMMAND = [sys.executable, "-m", "sokoban_cli"]
needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs the agents extra")


@pytest.fixture
def sokoban(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mixed.xsb").write_text(MIXED)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["sokoban", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_generate(sokoban, tmp_path):
    status, out, _ = sokoban("generate --count 3 --seed 4 --stage 9 --size 7x9 --boxes 2")
    (tmp_path / "made").write_text(out)
    assert (status, list(load_levels("made"))) == (
        0,
        LevelGenerator((7, 9), 2).at_stage(9).levels(3, 4),
    )


def test_generate_by_difficulty_with_solutions(sokoban):
    line = "generate --count 9 --size 7x7 --boxes 2 --solution-moves 8-12 --split test"
    rows = [*map(json.loads, sokoban(f"{line} --to jsonl")[1].splitlines())]
    for row in rows:
        assert reference.solves(row["board"], row["solution"])
        assert 8 <= row["moves"] == reference.distance(reference.parse(row["board"]), False) <= 12
        assert row["split"] == "test"
    assert [sokoban(f"{line} --out a.jsonl.gz")[0] for _ in range(2)] == [0, 2]
    assert [*map(str, load_levels("a.jsonl.gz"))] == [row["board"] for row in rows]


def test_other_symbols(sokoban, tmp_path):
    (tmp_path / "own").write_text("XXXXX\nX@*.X\nXXXXX")
    assert sokoban("convert own --symbols wall=X,box=*")[1] == "; own\n#####\n#@$.#\n#####\n"
    assert sokoban("solve own --symbols wall=X,box=*")[0] == 0


@needs_torch
def test_the_standard_task_zips_and_descriptions(sokoban):
    status, _, err = sokoban("eval boxoban graded/5-14 --standard")
    assert (status, "it chooses pushes" in err) == (2, True)
    with zipfile.ZipFile("ppo.zip", "w") as archive:
        for name in ("data", "policy.pth", "_stable_baselines3_version"):
            archive.writestr(name, "{}")
    status, _, err = sokoban("eval ppo.zip starter")
    assert (status, "evaluate(" in err) == (2, True)
    _, out, err = sokoban("train ppo --show-all --set gamma=0.5")
    assert (json.loads(out)["gamma"], "gamma: The discount" in err) == (0.5, True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_not_an_unsolved_level():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "convert", "starter"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"error"), b"Traceback" in done.stderr) == (
        2,
        1,
        False,
    )


def test_solve_prints_one_object_a_level(sokoban):
    status, out, err = sokoban("solve mixed.xsb --json --algorithm astar")
    rows = [json.loads(line) for line in out.splitlines()]
    assert [(row["level"], row["status"], row["solution"]) for row in rows] == [
        (1, "solved", "R"),
        (2, "unsolvable", None),
        (3, "invalid", None),
        (4, "solved", ""),
    ]
    assert list(rows[0]) == [
        "level",
        "title",
        "status",
        "solution",
        "moves",
        "pushes",
        "expansions",
        "seconds",
    ]
    assert (status, "mixed.xsb:10: the board has no player" in err) == (1, True)
    status, out, _ = sokoban("solve mixed.xsb --level 1 --algorithm bfs --gif one.gif")
    assert (status, "\x1b" in out, "[bold]" in out, os.path.exists("one.gif")) == (
        0,
        False,
        True,
        True,
    )


def test_solve_saves_as_it_goes_and_goes_on_from_there(sokoban, monkeypatch, tmp_path):
    levels = list(load_levels("starter")[:5])
    save_levels(levels, "five.xsb")
    solve_alone, asked = running._solve_alone, []

    def interrupted(algorithm, options, level):
        asked.append(levels.index(level))
        if len(asked) == 3:
            assert [len(each.solutions) for each in load_levels("out.sok")] == [1, 1, 0, 0, 0]
            raise KeyboardInterrupt
        return solve_alone(algorithm, options, level)

    monkeypatch.setattr(running, "_solve_alone", interrupted)
    assert sokoban("solve five.xsb --out out.sok")[0] == 130
    path = tmp_path / "out.sok"
    path.write_text(path.read_text(), "utf-8-sig", newline="\r\n")
    status, out, _ = sokoban("solve five.xsb --out out.sok --json")
    assert (status, len(out.splitlines()), asked) == (0, 5, [0, 1, 2, 2, 3, 4])
    monkeypatch.setattr(running, "_solve_alone", solve_alone)
    assert sokoban("solve mixed.xsb --out out.sok")[0] == 1
    saved = load_levels("out.sok")
    assert (len(saved), list(saved[:5])) == (8, levels)
    assert all(reference.solves(each, each.solutions[0].moves) for each in saved[:6])


def test_solve_never_rewrites_a_file_of_the_users(sokoban, tmp_path):
    text = ":: my notes\n\n#####\n#@$.#\n#####\n"
    (tmp_path / "mine.sok").write_text(text)
    for name, cause in (("mine.sok", "another name"), ("mixed.xsb", "end in .sok")):
        status, _, err = sokoban(f"solve mine.sok --out {name}")
        assert (status, cause in err) == (2, True)
    assert (tmp_path / "mine.sok").read_text() == text


@needs_torch
def test_solve_eval_and_watch_with_a_model(sokoban):
    assert "by the model alone" in sokoban("solve starter --level 3 --model general")[1]
    assert "by the model alone" not in sokoban("solve starter --level 3")[1]
    status, out, _ = sokoban("solve starter --level 3 --algorithm policy --model general --json")
    assert (status, reference.solves(load_levels("starter")[2], json.loads(out)["solution"])) == (
        0,
        True,
    )
    status, out, _ = sokoban("eval boxoban starter")
    assert (status, [line.split()[0] for line in out.splitlines()]) == (
        0,
        ["boxes", *"12345", "all"],
    )
    assert sokoban("watch boxoban starter --level 5 --gif w.gif --overlay --dead-squares")[0] == 0
    with Image.open("w.gif") as gif:
        assert gif.n_frames > 5
    assert sokoban("watch general starter --level 5 --gif cut.gif --max-moves 2")[0] == 0
    with Image.open("cut.gif") as gif:
        assert gif.n_frames == 3


def test_convert(sokoban):
    for kind in ("sok", "slc", "xsb"):
        status, _, err = sokoban(f"convert mixed.xsb --out a.{kind}")
        assert (status, "no player" in err, len(load_levels(f"a.{kind}"))) == (0, True, 3)
    assert sokoban("convert mixed.xsb --out a.sok")[0] == 2
    assert sokoban("convert mixed.xsb --to pddl")[1].count("(define (problem") == 3
    assert sokoban("convert mixed.xsb --out sheet.png")[0] == 0
    with open("saved.sok", "w") as file:
        file.write("######\n#@$ .#\n######\n\nSolution\n2R\n")
    assert sokoban("convert saved.sok --out saved.gif")[0] == 0
    with Image.open("saved.gif") as gif:
        assert gif.n_frames == 3


@needs_torch
def test_label_then_train(sokoban):
    assert sokoban("label starter --out data --jobs 1 --expert astar")[0] == 0
    status, out, _ = sokoban(
        "train imitation --out run --steps 1 --set dataset=data --set network.blocks=1"
    )
    assert (status, "steps" in out) == (0, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sovle", "Did you mean 'solve'"),
        ("eval", "'MODEL'. (see `sokoban eval --help`)"),
        ("solve starter --time-limit soon", "--time-limit"),
        ("solve nowhere", "no such file"),
        ("solve starter --level 31", "from 1 to 30"),
        ("solve starter --algorithm policy", "needs a model"),
        ("solve boxoban/hard", "sokoban download boxoban"),
        ("generate --size 7", "HEIGHTxWIDTH"),
        ("generate --size 5x5 --boxes 9", "do not fit"),
        ("convert starter --to doc", "one of xsb"),
        ("download other", "one of boxoban"),
        ("train sarsa --out run", "one of a2c"),
        ("train ppo --out run --resume", "no run to resume"),
        ("eval mixed.xsb starter", "corrupt"),
        ("play", "no display"),
        ("watch boxoban", "no display"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(sokoban, monkeypatch, line, cause):
    if line.startswith(("train", "eval m", "watch")):
        pytest.importorskip("torch")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    status, out, err = sokoban(line)
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)


def test_ctrl_c_stops_a_search(tmp_path):
    levels = [
        load_levels("starter")[0],
        LevelGenerator((16, 16), 12, walk_steps=250).levels(1, 1)[0],
    ]
    (tmp_path / "two").write_text("\n\n".join(map(str, levels)))
    with subprocess.Popen(
        [*COMMAND, "solve", tmp_path / "two", "--algorithm", "bfs"],
        stdout=subprocess.PIPE,
        preexec_fn=heed_ctrl_c,
    ) as process:
        assert b"solved" in process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130


@pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
def test_play_in_a_real_window(tmp_path):
    (tmp_path / "two").write_text("#####\n#@$.#\n#####\n\n######\n#    #\n#@$ .#\n######")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"], stdout=subprocess.PIPE, text=True
    ) as screen:
        environment = {
            name: value for name, value in os.environ.items() if name != "SDL_VIDEODRIVER"
        }
        environment["DISPLAY"] = f":{screen.stdout.readline().strip()}"
        game = subprocess.Popen(
            [*COMMAND, "play", tmp_path / "two"], env=environment, stdout=subprocess.PIPE, text=True
        )

        def xdotool(words):
            command = ["xdotool", *words.split()]
            return subprocess.check_output(command, env=environment, text=True, timeout=60)

        try:
            window = xdotool(f"search --sync --onlyvisible --pid {game.pid}")
            xdotool(f"windowfocus --sync {window}")
            xdotool("sleep 0.5 key --delay 60 n Up r Right Up u Right q")
            assert game.communicate(timeout=200)[0] == "level 2: RR\n"
        finally:
            game.kill()
            screen.terminate()


def test_counts_of_one_are_singular(sokoban, tmp_path):
    (tmp_path / "one.xsb").write_text("#####\n#@$.#\n#####\n")
    assert "in 1 move, 1 push (1 expansion," in sokoban("solve one.xsb")[1]


@needs_torch
@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("solve starter --simulations 4", ["--simulations", "auto"]),
        ("solve starter --algorithm bfs --weight 2", ["weight", "bfs"]),
        ("eval boxoban starter --simulations 4", ["--simulations", "policy"]),
        ("eval boxoban starter --algorithm levin --no-masks", ["--no-masks", "levin"]),
        ("watch boxoban starter --seed 1", ["--seed", "LEVELS"]),
        ("watch boxoban --symbols llm", ["--symbols", "LEVELS"]),
        ("compare runs --symbols llm", ["--symbols", "--levels"]),
    ],
)
def test_a_flag_that_would_be_ignored_is_an_error(sokoban, line, names):
    status, _, err = sokoban(line)
    assert status == 2 and all(name in err for name in names)


@needs_torch
def test_solve_never_reports_another_solvers_saved_solution(sokoban, tmp_path):
    def searches(flags):
        printed = sokoban(f"solve starter --level 3 --out a.sok --json {flags}")[1]
        return json.loads(printed)["expansions"] > 0

    from agents import load_model

    for name in ("boxoban", "exit"):
        (tmp_path / name).mkdir()
        load_model(name).save(tmp_path / name / "model.safetensors")
    lines = ["--algorithm astar --weight 5", "--algorithm astar"]
    lines += [f"--model {name}/model.safetensors" for name in ("boxoban", "exit")]
    assert [searches(line) for line in lines * 2] == [True] * 4 + [False] * 4
