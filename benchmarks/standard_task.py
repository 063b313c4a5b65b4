"""Training runs for the standard task. Each part is some rows of the results.

On a slow machine, `--slowdown` multiplies the budgets of `record`, `hour`, `night` and `sb3`. The
times that are kept for the plot are divided by it.
"""

import json
import tempfile

from agents import evaluate, train
from agents.algorithms import RecurrentTrainer
from agents.storage.curves import VALIDATION
from benchmarks.common import BOXOBAN, ROOT, collection, data, header, row, run_parts
from benchmarks.intervals import percent
from benchmarks.runs import cpu_minutes, trained, untrained
from sokoban_env.files import write_text

UNFILTERED = "boxoban/unfiltered/train"
RECORD_MINUTES = 12 + 38 / 60 - 0.05  # the last iteration and validation must fit in too
CURVES = ROOT / "benchmarks" / "standard_task.json"  # what `standard_plot` draws
_THRESHOLD = 0.7


def scores(model, moves=None):
    """On the standard task, or with a limit of `moves` in place of its own."""
    terms = {"max_moves": moves} if moves else {"standard": True}
    return [evaluate(model, collection(each), **terms).solved for each in BOXOBAN]


def _row(name, model, logged, moves=None):
    found = scores(model, moves)
    row(name, f"{logged['minutes']:.1f}", f"{logged['steps']:,.0f}", *map(percent, found))
    return found


def _report(arguments, name, algorithm, settings, preset="default"):
    model, history = trained(arguments, name, algorithm, settings, preset)
    _row(name, model, history[-1])


def _from_reward(arguments, preset, seeds, minutes, also_moves=None):
    slowdown = arguments.slowdown
    settings = {"levels": data(UNFILTERED), "jobs": 2, "minutes": minutes * slowdown}
    for seed in range(arguments.first_seed, seeds):
        name = f"{preset}-{seed}"
        model, history = trained(arguments, name, "recurrent", settings | {"seed": seed}, preset)
        found = _row(name, model, history[-1])
        curve = [
            [int(each["steps"]), round(each["minutes"] / slowdown, 2), round(each[VALIDATION], 3)]
            for each in history
            if VALIDATION in each
        ]
        runs = json.loads(CURVES.read_text()) if CURVES.exists() else {}
        runs[name] = {"scores": [each[0] for each in found], "curve": curve}
        lines = (f"{json.dumps(key)}: {json.dumps(run)}" for key, run in runs.items())
        write_text(CURVES, "{\n" + ",\n".join(lines) + "\n}\n")
        if also_moves:
            _row(f"{name}, {also_moves} moves", model, history[-1], also_moves)


def control(_):
    _row("control: untrained", untrained("recurrent"), {"minutes": 0, "steps": 0})


def speedrun(_):
    """The first of a 3-minute run's snapshots whose lower 95% bound on test passes 70%."""
    snapshots = []

    class Snapshots(RecurrentTrainer):
        def validate(self):
            snapshots.append(self.model())
            return super().validate()

    settings = {"levels": data(UNFILTERED), "jobs": 2, "minutes": 3, "validation_steps": 50_000}
    for seed in range(2):
        rows = []
        snapshots.clear()
        with tempfile.TemporaryDirectory() as out:
            train(Snapshots, out, preset="short", seed=seed, callback=rows.append, **settings)
        validated = [each for each in rows if VALIDATION in each]
        test = collection(BOXOBAN[0])
        for model, at in zip(snapshots, validated, strict=True):
            if evaluate(model, test, standard=True).solved[1] > _THRESHOLD:
                _row(f"speedrun-{seed} passes", model, at)
                break
        _row(f"speedrun-{seed} ends", snapshots[-1], rows[-1])


def record(arguments):
    """From reward, on the levels and in the time of the published speed record."""
    _from_reward(arguments, "short", 3, RECORD_MINUTES)


def hour(arguments):
    _from_reward(arguments, "hour", 2, 60)


def night(arguments):
    """The `boxoban-reward` model. It is also scored with the 240 moves that DRC has."""
    _from_reward(arguments, "night", 1, 480, also_moves=240)


def imitation(arguments):
    """The `boxoban-moves` model."""
    settings = {"levels": [data(UNFILTERED), data("boxoban/medium/train")], "jobs": 2}
    _report(arguments, "boxoban-moves", "imitation", settings, "boxoban-moves")


def sb3(arguments):
    """The `standard` presets, on generated levels. Each uses one core."""
    settings = {"exclude": data(BOXOBAN[0]), "minutes": 30 * arguments.slowdown}
    for algorithm in arguments.agents.split(","):
        with cpu_minutes():
            _report(arguments, algorithm, algorithm, settings, "standard")


if __name__ == "__main__":
    header("Run", "Minutes", "Steps", "Test (%)", "Medium (%)", "Hard (%)")
    parts = control, speedrun, record, hour, night, imitation, sb3
    options = {"agents": "a2c,ppo,dqn", "first_seed": 0, "slowdown": 1.0}
    run_parts(__doc__, *parts, out="runs/benchmarks", **options)
