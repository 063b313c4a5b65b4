"""Warehouses of 16x19 with 16 boxes: the time to make them, their shape, and who solves them.

python -m benchmarks.warehouse_levels [hard] [quick] [--count 40] [--seed 0] [--sheets FOLDER]

`hard` has the levels of `sokoban generate --style warehouse --size 16x19 --boxes 16
--solution-pushes 200-`, and `quick` a tenth of the effort and no range. The default solver has 10
seconds a level, and `--model` plays alone for 3,000 moves. `--sheets` gets a picture of each set.
"""

import time
from pathlib import Path

import numpy as np

from agents import evaluate, solve_all
from benchmarks.common import header, row, run_parts
from benchmarks.puzzle_levels import shape_figures
from sokoban_env import LevelGenerator
from sokoban_env.lurd import count_pushes
from sokoban_env.rendering.sheets import save_contact_sheet
from sokoban_env.rules import BOX, GOAL


def _measure(name, options, **settings):
    LevelGenerator(style="warehouse").levels(1, seed=0)  # compiles
    generator = LevelGenerator((16, 19), 16, style="warehouse", **settings)
    cpu, wall = time.process_time(), time.perf_counter()
    levels = generator.levels(options.count, options.seed)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    if options.sheets:
        save_contact_sheet(levels, Path(options.sheets, f"{name}.png"))
    solved = [each for each in solve_all(levels, time_limit=10) if each.solved]
    searches = solve_all(levels, "fess", iterations=20_000, time_limit=None)
    medians = (
        [np.count_nonzero(level.board & (BOX | GOAL) == BOX) for level in levels],
        [count_pushes(level.solutions[0].moves) for level in levels],
        [each.pushes for each in solved],
        [each.expansions for each in searches],
    )
    floor, _, islands, dead_ends, *_ = shape_figures(levels)
    row(
        *(name, f"{cpu:.1f}", f"{wall:.1f}", floor, islands, dead_ends),
        *(f"{np.median(each):.0f}" for each in medians),
        f"{len(solved) / len(levels):.1%}",
        f"{evaluate(options.model, levels, max_moves=3000, jobs=1).solve_rate:.1%}",
    )


def hard(options):
    _measure("hard", options, solution_pushes=(200, None))


def quick(options):
    _measure("quick", options, total_positions=10_000)


if __name__ == "__main__":
    header(
        *("Levels", "CPU s", "Wall s", "Median floor cells", "Wall islands", "Dead ends"),
        *("Median boxes off goals", "Median known pushes", "Median pushes of the default solver"),
        *("Median states of feature search", "Default solver solves", "Model alone solves"),
    )
    run_parts(__doc__, hard, quick, count=40, seed=0, model="small-puzzles", sheets="")
