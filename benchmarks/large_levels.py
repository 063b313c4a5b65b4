"""What a large board needs: `small-puzzles` trains on briefly, with one change at a time.

It is scored alone, in 3,000 moves, and only on tuning sets.
"""

from pathlib import Path

from agents import evaluate, load_model, preset_config
from benchmarks.common import collection, header, row, run_parts
from benchmarks.feature_search import TUNING
from benchmarks.runs import trained
from sokoban_env import LevelGenerator, load_levels, save_levels

_PUZZLES = preset_config("imitation", "small-puzzles").generator()
_SMALL = LevelGenerator(((8, 12), (8, 12)), (3, 5))


def _style(sides, boxes, positions):
    return LevelGenerator(sides, boxes, style="warehouse", total_positions=positions)


_QUICK = _style(((13, 19), (13, 20)), (8, 22), 10_000)
_LARGE = _style(((13, 19), (13, 20)), (8, 22), 20_000)
_DENSE = _style(((12, 14), (12, 15)), (12, 20), 24_000)
_TIGHT = _style(((9, 14), (9, 14)), (5, 14), 40_000)
_MIXED = {"levels": [_QUICK, _PUZZLES, _QUICK, _PUZZLES, _SMALL]}
_SHARED = {"start_from": "small-puzzles", "network.values": "closeness", "distance_weight": 0.002}
_SHARED |= {"learning_rate": 7e-4, "levels_per_iteration": 100, "validation_levels": 0}
_TANGLED = {"levels": [_LARGE, _PUZZLES, _TIGHT, _DENSE, _PUZZLES, _TIGHT, _SMALL]}
_TANGLED |= {"network.inputs": "packing"}
_ARMS = {
    "no-warehouses": {"levels": [_PUZZLES, _PUZZLES, _SMALL]},
    "mixed": _MIXED,
    "dagger": _MIXED | {"method": "dagger", "expert.states_per_level": 16},
    "packing": _MIXED | {"network.inputs": "packing"},
    "tangled": _TANGLED,
    "repeats": _MIXED | {"network.repeats": 2},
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
            settings = _SHARED | _ARMS[arm] | {"minutes": arguments.minutes}
            model = trained(arguments, arm, "imitation", settings, "small-puzzles")[0]
        scores = (evaluate(model, levels, max_moves=3000) for levels in sets)
        solved = (sum(result.solved for result in each.results) for each in scores)
        row(arm, f"{model.about['steps']:,}", *solved)


if __name__ == "__main__":
    arms = ",".join(["start", *_ARMS])
    run_parts(__doc__, trials, arms=arms, minutes=20.0, out="runs/benchmarks")
