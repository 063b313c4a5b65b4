import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests' networks are tiny
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("SOKOBAN_TEST_DATA"):
        pytest.skip("SOKOBAN_TEST_DATA does not name the folder of public level data")
    return Path(os.environ["SOKOBAN_TEST_DATA"])


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOKOBAN_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def python():
    """Runs a new interpreter, and returns what it printed."""

    def run(*arguments, **keywords):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)], capture_output=True, text=True, **keywords
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
