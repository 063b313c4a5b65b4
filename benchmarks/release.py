"""Today's code beside the last release: the speed of trainers and of evaluation, and their results.

A shared host's speed varies by tens of percent within seconds. So both versions run at the same
time, in two processes on one core, and are timed in CPU seconds after a first call that loads the
kernels. Each of the `--repeats` has another seed, since a short run's speed depends on its levels.
"""

import re
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.common import (
    BOXOBAN,
    RELEASE,
    ROOT,
    checkout,
    data,
    header,
    in_new_process,
    row,
    run_parts,
)

_SHIPPED = ("boxoban", "boxoban-moves", "boxoban-reward", "general", "exit")
_SMALL = "size=(7, 7), boxes=1"
_RECURRENT = "NetworkConfig('recurrent', 'moves', 64, 3, masks=False, inputs='raw')"
_TRAININGS = {
    **{name: f"{name!r}, steps=16_000, {_SMALL}" for name in ("a2c", "ppo", "dqn")},
    "ppo, window": f"'ppo', preset='window', steps=40_000, {_SMALL}",
    "maskable-ppo": "'maskable-ppo', steps=6000",
    "ddqn": "'ddqn', steps=6000",
    "imitation": "'imitation', steps=16_000, levels=POOL",
    "imitation, recurrent": f"'imitation', steps=10_000, levels=POOL, network={_RECURRENT}",
    "imitation, ge": "'imitation', preset='ge', steps=16_000, reuse=8, levels=POOL",
    "exit": "'exit', steps=4000",
    "forecast": "'forecast', steps=1000",
    "recurrent": f"'recurrent', steps=23_000, levels=POOL, network={_RECURRENT}",
}
_TINY = [
    *((name, {}) for name in ("a2c", "ppo", "dqn", "ddqn", "exit", "recurrent")),
    ("forecast", {"games_per_iteration": 16, "gate_interval": 1, "gate_levels": 4}),
    ("imitation", {"mistake_replay": 1, "curriculum": "difficulty", "average_from": 0}),
    ("imitation", {"network": {"architecture": "recurrent", "actions": "moves"}, "envs": 8}),
    ("recurrent", {"curriculum": "adaptive", "anchor_weight": 1, "envs": 4, "give_up_from": 2}),
]
_EVALUATIONS = {
    **{name: f"{name!r}, levels" for name in _SHIPPED},
    "PPO's network, untrained": "Model(preset_config('ppo').network), 5 * levels",
    "boxoban, levin": "'boxoban', levels, 'levin'",
    "general, in an env": "'general', levels, env=lambda: gym.make('Sokoban-v0', levels=levels)",
    "an SB3 agent": "PPO('MlpPolicy', gym.make('Sokoban-v0', levels=levels), seed=0), levels",
    "a function": "lambda observation: 1, 5 * levels",
}
_START = """
import os, tempfile, time, gymnasium as gym, sokoban_env, torch
from stable_baselines3 import PPO
from agents import *
torch.set_num_threads(1)
POOL = {pool!r}
levels = list(sokoban_env.load_levels(POOL)[:200])
def training(algorithm, **settings):
    with tempfile.TemporaryDirectory() as out:
        settings |= dict(progress=False, validation_levels=0, seed=SEED)
        return train(algorithm, out, **settings).about["steps"]
"""
_TIMED = """
SEED = {seed}
os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
{call}
started = time.process_time()
work = {call}
print(work / (time.process_time() - started))
"""


def _in_both(code):
    start = _START.format(pool=str(data("boxoban/unfiltered/train/000.txt")))
    with ThreadPoolExecutor() as pool:
        runs = pool.map(in_new_process, [start + code] * 2, (checkout(RELEASE), ROOT))
    return [numbers[:-1] for numbers in runs]


def _side_by_side(arguments, title, calls):
    header(title, f"At commit {RELEASE}", "Now", "Ratio")
    for name, call in calls.items():
        if not re.search(arguments.only, name):
            continue
        timed = [_TIMED.format(call=call, seed=seed) for seed in range(arguments.repeats)]
        old, new = np.mean([*map(_in_both, timed)], 0)
        row(name, f"{old[0]:,.0f}", f"{new[0]:,.0f}", f"{new[0] / old[0]:.2f}")


def trainers(arguments):
    calls = {name: f"training({call})" for name, call in _TRAININGS.items()}
    _side_by_side(arguments, "Steps a second", calls)


def evaluation(arguments):
    calls = {name: f"len(evaluate({call}).levels)" for name, call in _EVALUATIONS.items()}
    _side_by_side(arguments, "Levels a second", calls)


def same_levels(_):
    header("Model", "Levels", f"Solved at commit {RELEASE}", "Now", "Levels that differ")
    files = [str(data(name)) for name in BOXOBAN]
    for name in _SHIPPED:
        old, new = np.array(
            _in_both(f"print(*(+r.solved for r in evaluate({name!r}, {files}).results))")
        )
        row(name, len(old), int(old.sum()), int(new.sum()), (old != new).sum())


def resuming(_):
    """Every trainer begins a run in the release, and goes on with it here."""
    header("Trainer", f"Steps at commit {RELEASE}", "After resuming")
    start = _START.format(pool=str(data("boxoban/unfiltered/train/000.txt")))
    for name, call in _TRAININGS.items():
        with tempfile.TemporaryDirectory() as out:
            algorithm, _, settings = call.partition(", ")
            begin = f"dict(dict({settings}), steps=1, seed=5, validation_levels=4)"
            run = f"print(train({algorithm}, {out!r}, progress=False, **{{}}).about['steps'])"
            old = in_new_process(start + run.replace("{}", begin), checkout(RELEASE))[0]
            new = in_new_process(
                start + run.replace("{}", f"dict(resume=True, steps={old + 1:.0f})")
            )[0]
        row(name, f"{old:,.0f}", f"{new:,.0f}")


def same_weights(arguments):
    """Whether seeded runs end as they do at `--commit`, as they must after code has only moved."""
    code = f"""
import tempfile, zlib
from agents import *
for algorithm, more in {_TINY}:
    given = dict(size=(6, 6), boxes=1, validation_levels=0, progress=False, steps=700)
    with tempfile.TemporaryDirectory() as out:
        small = {{"network.channels": 16, "network.blocks": 1}}
        weights = train(algorithm, out, settings=more | small, **given).weights.values()
    print(zlib.crc32(b"".join(each.numpy().tobytes() for each in weights)))
"""
    old, new = (in_new_process(code, each) for each in (checkout(arguments.commit), ROOT))
    header("Trainer", f"Weights, beside commit {arguments.commit}")
    for case, before, now in zip(_TINY, old, new, strict=False):
        row(case, "the same" if before == now else "DIFFERENT")


if __name__ == "__main__":
    parts = trainers, evaluation, same_levels, resuming, same_weights
    run_parts(__doc__, *parts, repeats=1, only="", commit="HEAD")
