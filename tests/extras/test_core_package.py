"""Real installs beside openai-agents, in an environment that borrows this one's dependencies."""

import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BOTH_WORK = """
import importlib.metadata, importlib.util, sokoban_env
from agents import Agent
assert "site-packages" in sokoban_env.__file__ and not importlib.util.find_spec("sokoban_cli")
assert "torch" not in "".join(r for r in importlib.metadata.requires("sokoban-env-core"))
from sokoban_env.text import score_reply
print(Agent(name="solver").name, score_reply("#####\\n#@$.#\\n#####", "right").solved)
print(len(sokoban_env.load_levels("starter")) > 0)
"""


def run(*command, **keywords):
    return subprocess.run([*map(str, command)], capture_output=True, text=True, **keywords)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder, ignored = tmp_path_factory.mktemp("repository"), ("__pycache__", "build", "*.egg-info")
    for name in ("sokoban_env", "agents", "sokoban_cli", "packaging"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(*ignored))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for line in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m all"):
        run("git", *line.split(), cwd=folder, check=True)
    return folder


def test_the_core_runs_beside_openai_agents_and_the_full_package_explains(repository, tmp_path):
    venv.create(tmp_path / "venv")
    python, (site,) = tmp_path / "venv/bin/python", tmp_path.glob("venv/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    other = ["--no-compile", "--constraint", ROOT / "constraints.txt", "openai-agents"]

    def pip(*arguments):
        done = run(python, "-m", "pip", *arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    def check_both_work():
        done = run(python, "-c", BOTH_WORK, cwd=tmp_path)
        assert done.stdout == "solver True\nTrue\n", done.stderr

    pip("wheel", "--no-deps", repository / "packaging/core")
    pip("install", *other)
    pip("install", *tmp_path.glob("sokoban_env_core-*.whl"))
    check_both_work()

    pip("uninstall", "--yes", "sokoban-env-core", "openai-agents")
    pip("install", f"git+file://localhost{repository}#subdirectory=packaging/core")
    pip("install", *other)
    check_both_work()

    pip("uninstall", "--yes", "sokoban-env-core")
    pip("install", "--no-deps", "--no-compile", repository)
    for cause in ("sokoban-env-core", "has lost its files"):
        done = run(python.with_name("sokoban"), "--version", cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
        pip("uninstall", "--yes", "openai-agents")
