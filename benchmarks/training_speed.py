"""How fast the trainers run: on one rank and two, with a user's env, and beside the arithmetic."""

import time

import numpy as np
import torch

from agents import preset_config
from agents.networks.floor_graph import encode
from benchmarks.common import (
    RELEASE,
    ROOT,
    checkout,
    collection,
    data,
    header,
    in_new_process,
    row,
    run_parts,
)

_POOL = "boxoban/unfiltered/train/000.txt"
# The first fifth of a run is left out: it loads kernels and fills buffers.
_CODE = """
import tempfile, gymnasium as gym
from agents import read_history, train
from sokoban_env.wrappers import *
with tempfile.TemporaryDirectory() as out:
    train({algorithm!r}, out, minutes={minutes}, validation_levels=0, progress=False, {settings})
    rows = [row for row in read_history(out) if row["minutes"] > {minutes} / 5]
print((rows[-1]["steps"] - rows[0]["steps"]) / (rows[-1]["minutes"] - rows[0]["minutes"]) / 60)
"""


def _rate(arguments, algorithm, settings, folder=ROOT):
    code = _CODE.format(algorithm=algorithm, minutes=arguments.minutes, settings=settings)
    return in_new_process(code, folder)[0]


def ranks(arguments):
    header("Trainer, default preset", "One rank, steps a second", "Two ranks", "Ratio")
    for algorithm in ("recurrent", "imitation", "exit"):
        settings = f"levels={str(data(_POOL))!r}, jobs="
        one, two = (_rate(arguments, algorithm, f"{settings}{jobs}") for jobs in (1, 2))
        row(algorithm, f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}")


def envs(arguments):
    """The same task, given as settings and as an env under our wrappers."""
    pool, sparse = f"levels={str(data(_POOL))!r}", "reward='sparse'"
    quick = "['dead-squares', 'frozen', 'diagonals']"
    tasks = {
        "ppo": (
            f"{pool}, {sparse}",
            f"EndOnDeadlock(RandomSymmetry(gym.make('Sokoban-v0', {pool}, {sparse})), {quick})",
        ),
        "imitation": (pool, f"PushActions(gym.make('Sokoban-v0', {pool}))"),
        "exit": (pool, f"PushActions(gym.make('Sokoban-v0', {pool}))"),
    }
    header("Trainer, one core", f"Steps a second at commit {RELEASE}", "Now", "With `env=`")
    for algorithm, (settings, env) in tasks.items():
        rates = (
            _rate(arguments, algorithm, settings, checkout(RELEASE)),
            _rate(arguments, algorithm, settings),
            _rate(arguments, algorithm, f"env=lambda: {env}"),
        )
        row(algorithm, *(f"{rate:,.0f}" for rate in rates))


def _matrix_product_rate():
    torch.set_num_threads(1)
    matrix, times = torch.ones(1024, 1024), []
    for _ in range(30):
        started = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - started)
    return 2 * 1024**3 / min(times)


def arithmetic(arguments):
    """Only the blocks' convolutions count: once forwards, twice backwards, never on a wall."""
    boards, best = collection(_POOL).boards(), _matrix_product_rate()
    edges = np.count_nonzero(encode(boards, walks=False, raw=True).taps) / len(boards)
    header("Trainer, one core", "GFLOP/s", f"Share of a large matrix product's {best / 1e9:.0f}")
    for algorithm in ("recurrent", "imitation"):
        network = preset_config(algorithm).network
        per_step = 3 * 2 * network.blocks * 2 * edges * network.channels**2
        rate = per_step * _rate(arguments, algorithm, f"levels={str(data(_POOL))!r}")
        row(algorithm, f"{rate / 1e9:.0f}", f"{rate / best:.0%}")


if __name__ == "__main__":
    run_parts(__doc__, ranks, envs, arithmetic, minutes=0.5)
