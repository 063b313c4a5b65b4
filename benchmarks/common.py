"""What the benchmarks share."""

import argparse
import csv
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from sokoban_env import LevelGenerator, load_levels
from sokoban_env.kernels.interpreter import stop_interpreting

ROOT = Path(__file__).parents[1]
RELEASE = "bddfbcd"
BOXOBAN = ("boxoban/unfiltered/test", "boxoban/medium/valid", "boxoban/hard")  # for reporting only

stop_interpreting()  # so that one call before a timing compiles all that it needs


def data(name=""):
    if "SOKOBAN_TEST_DATA" not in os.environ:
        sys.exit("set SOKOBAN_TEST_DATA to the folder of public level data; see docs/results.md")
    return Path(os.environ["SOKOBAN_TEST_DATA"], name).resolve()


def collection(name):
    return load_levels(data(name))


def expected(name, column):
    """{level number: value} from a table of known optima."""
    with data(f"expected/{name}").open() as file:
        return {int(row["level"]): int(row[column]) for row in csv.DictReader(file, delimiter="\t")}


def schmidt_levels(boxes, count, large=False):
    """Fresh levels to Schmidt's settings. Training draws its seeds from another stream."""
    sides, steps = ((14, 19), 100) if large else ((7, 13), 50)
    return LevelGenerator((sides, sides), boxes, walk_steps=steps).levels(count, seed=9000 + boxes)


def checkout(commit):
    """A folder with the code of an earlier commit. It is kept, and so is its compile cache."""
    folder = ROOT / "runs" / f"commit-{commit}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def in_new_process(code, folder=ROOT, **variables):
    """The numbers that the code prints, and then the peak MB of the process, from Linux's /proc."""
    code += "\nprint(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    command, variables = [sys.executable, "-c", code], os.environ | variables
    done = subprocess.run(command, cwd=folder, env=variables, stdout=subprocess.PIPE, check=True)
    return [float(word) for word in done.stdout.split()]


def peer_python(folder):
    """The peers are installed from PyPI into an environment of their own, once."""
    python = Path(folder, "bin", "python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        requirements = ROOT / "benchmarks" / "peers.txt"
        subprocess.run([python, "-m", "pip", "install", "-q", "-r", requirements], check=True)
    return python


def run_worker(python, script, *call):
    """The JSON value that a function of a script beside this one gives."""
    command = [python, ROOT / "benchmarks" / script, *map(str, call)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{call[0]} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def header(*names):
    print("\n| " + " | ".join(map(str, names)) + " |\n" + "|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(description, *parts, **options):
    """Run the functions named on the command line, or all, with the options given there."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(part.__name__ for part in parts))
    for name, default in options.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    arguments = parser.parse_args()
    by_name = {part.__name__: part for part in parts}
    if unknown := set(arguments.parts) - set(by_name):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or by_name:
        by_name[name](arguments)
