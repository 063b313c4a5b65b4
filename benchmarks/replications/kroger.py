"""Kröger's chapter 6: levels solved by his two tree searches, and the lengths of the solutions."""

from functools import cache

import numpy as np

from agents import solve_all
from benchmarks.common import collection, header, row, run_parts
from benchmarks.intervals import cell, over_levels, over_runs, percent

_BUDGETS, _SEEDS = (100, 1000, 10_000, 100_000), range(5)
_SETS = {"CBC": "collections/cbc", "Microban III": "collections/microban3.txt"}
_PUBLISHED = {
    ("CBC", "vanillaban"): "16 / 41 / 49 / 50",
    ("CBC", "schokoban"): "41 / 60 / 60 / 60",
    ("Microban III", "vanillaban"): "7 / 22 / 36 / 44",
    ("Microban III", "schokoban"): "18 / 60 / 80 / 90",
}
_CONTROL = "control: breadth first"


@cache
def _runs(name):
    """A run's first iterations do not depend on its limit, so one run gives every budget."""
    levels, limit = collection(_SETS[name])[:100], {"iterations": _BUDGETS[-1], "time_limit": None}
    return {_CONTROL: [list(solve_all(levels, "astar", heuristic="none", **limit))]} | {
        algorithm: [list(solve_all(levels, algorithm, seed=seed, **limit)) for seed in _SEEDS]
        for algorithm in ("vanillaban", "schokoban")
    }


def solved(_):
    header("Levels", "Solver", *(f"{budget:,}" for budget in _BUDGETS), "Published")
    for name in _SETS:
        for solver, runs in _runs(name).items():
            counts = (
                [sum(r.solved and r.expansions <= budget for r in run) for run in runs]
                for budget in _BUDGETS
            )
            cells = (cell(over_runs(each)) if len(each) > 1 else each[0] for each in counts)
            row(name, solver, *cells, _PUBLISHED.get((name, solver), ""))


def lengths(_):
    """On the levels that every run solves. Breadth-first search gives the fewest pushes."""
    header("Levels", "Solver", "Mean pushes", "Pushes above the fewest", "Fewest found (%)")
    for name in _SETS:
        pushes = {
            solver: np.transpose([[result.pushes or 0 for result in run] for run in runs])
            for solver, runs in _runs(name).items()
        }
        shared = np.hstack(list(pushes.values())).all(1)
        for solver, found in pushes.items():
            extra = (found - pushes[_CONTROL])[shared]
            cells = cell(over_levels(extra), 2), percent(over_levels(extra == 0), 0)
            row(f"{shared.sum()} of {name}", solver, f"{found[shared].mean():.1f}", *cells)
        saved = (pushes["vanillaban"] - pushes["schokoban"])[shared]
        row("", "vanillaban less schokoban", "", cell(over_levels(saved), 2), "")


if __name__ == "__main__":
    run_parts(__doc__, solved, lengths)
