"""What a large board needs: the preset `puzzles` trains briefly, with one change at a time.

It is scored alone, in 3,000 moves, and only on tuning sets.
"""

from pathlib import Path

from agents import evaluate, load_model
from benchmarks.common import collection, header, row, run_parts
from benchmarks.feature_search import TUNING
from benchmarks.runs import trained
from sokoban_env import LevelGenerator, load_levels, save_levels

# Small steps, so that one core makes many of them.
_SHORT = {"levels_per_iteration": 100, "batch_size": 256, "reuse": 1, "learning_rate": 7e-4}
_ARMS = {
    "control": {},
    "no-start-share": {"start_share": 0.0},
    "no-packing-planes": {"network.inputs": "routes"},
    "no-plans": {"plan_weight": 0.0},
    "dagger": {"method": "dagger", "expert.states_per_level": 16},
    "repeats": {"network.repeats": 2},
}


def _warehouses(arguments):
    path = Path(arguments.out, "warehouses.xsb")
    if not path.exists():
        hard = {"style": "warehouse", "solution_pushes": (200, None), "split": "valid"}
        path.parent.mkdir(parents=True, exist_ok=True)
        save_levels(LevelGenerator((16, 19), 16, **hard).levels(60, seed=1), path)
    return load_levels(path)


def trials(arguments):
    sasquatch = [level for file in TUNING.values() for level in collection(f"collections/{file}")]
    sets = _warehouses(arguments), collection("collections/microban3.txt"), sasquatch
    header("Arm", "States", "Warehouses, of 60", "Microban III, of 101", "Sasquatch, of 150")
    for arm in arguments.arms.split(","):
        model = load_model("small-puzzles")
        if arm != "start":
            settings = _SHORT | _ARMS[arm] | {"minutes": arguments.minutes, "validation_levels": 0}
            model = trained(arguments, arm, "imitation", settings, "puzzles")[0]
        scores = (evaluate(model, levels, max_moves=3000) for levels in sets)
        solved = (sum(result.solved for result in each.results) for each in scores)
        row(arm, f"{model.about['steps']:,}", *solved)


if __name__ == "__main__":
    arms = ",".join(["start", *_ARMS])
    run_parts(__doc__, trials, arms=arms, minutes=20.0, out="runs/benchmarks")
