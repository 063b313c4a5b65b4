"""The solvers that need no model, against known optima and the papers' tables."""

import random
import resource
import warnings
from collections import Counter
from statistics import fmean, median

import numpy as np

from agents import solve_all
from agents.actions import successors
from agents.search import ExactTable
from benchmarks.common import collection, expected, header, row, run_parts
from sokoban_env import Level, LevelGenerator
from sokoban_env.deadlocks import TESTS, DeadlockDetector
from sokoban_env.rules import BOX, FLOOR

BUDGETS = (25, 50, 100, 500, 1000, 2000, 5000, 10_000, 100_000)
KROGER = {
    ("CBC", "vanillaban"): (4, 12, 16, 38, 41, 44, 49, 49, 50),
    ("CBC", "schokoban"): (9, 23, 41, 60, 60, 60, 60, 60, 60),
    ("Microban III", "vanillaban"): (0, 1, 7, 18, 22, 29, 34, 36, 44),
    ("Microban III", "schokoban"): (0, 7, 18, 50, 60, 70, 77, 80, 90),
}
SCHMIDT = {
    "bfs": (1, 1, 0.7),
    "uct": (0.78, 0.42, 0.2),
    "uct-pruned": (0.96, 0.68, 0.54),
    "mcts-t": (0.94, 0.46, 0.18),
    "uct-star": (1, 1, 1),
}


def optimal(_):
    header("Levels", "Solver", "Match the optimum", "Differ", "Seconds in all")
    for name, table, algorithm, measure in (
        ("boxoban/unfiltered/test", "boxoban_test_optimal.tsv", "astar", "pushes"),
        ("boxoban/unfiltered/test", "boxoban_test_optimal.tsv", "bfs", "moves"),
        ("collections/microban1.txt", "microban1_optimal.tsv", "astar", "pushes"),
    ):
        optima, levels = expected(table, measure), collection(name)
        results = list(
            solve_all([levels[number - 1] for number in optima], algorithm, time_limit=10)
        )
        found = [
            getattr(r, measure) == best
            for r, best in zip(results, optima.values(), strict=True)
            if r.status != "limit"
        ]
        row(
            name,
            algorithm,
            f"{sum(found)} of {len(optima)}",
            found.count(False),
            f"{sum(r.seconds for r in results):.1f}",
        )


def auto(arguments):
    header(
        "Levels",
        f"Solved at {arguments.seconds:g} s",
        "Seconds on those",
        "Peak MB so far",
        "Unsolved",
    )
    for name in ("microban1.txt", "microban3.txt", "xsokoban.xsb"):
        results = list(solve_all(collection(f"collections/{name}"), time_limit=arguments.seconds))
        unsolved = [number for number, result in enumerate(results, 1) if not result.solved]
        seconds = sum(r.seconds for r in results if r.solved)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        row(
            name,
            f"{len(results) - len(unsolved)} of {len(results)}",
            f"{seconds:.0f}",
            peak // 1024,
            unsolved if len(unsolved) < 9 else "",
        )


def kroger(_):
    """A run's first iterations do not depend on its limit, so one run gives every budget."""
    sets = {
        "CBC": collection("collections/cbc"),
        "Microban III": collection("collections/microban3.txt")[:100],
    }
    header("Levels", "Solver", *(f"{budget:,}" for budget in BUDGETS), "Iterations a second")
    for (name, algorithm), published in KROGER.items():
        runs = [
            list(solve_all(sets[name], algorithm, iterations=BUDGETS[-1], seed=seed))
            for seed in range(5)
        ]
        counts = [
            [sum(r.solved and r.expansions <= budget for r in run) for run in runs]
            for budget in BUDGETS
        ]
        speed = sum(r.expansions for run in runs for r in run) / sum(
            r.seconds for run in runs for r in run
        )
        row(
            name,
            algorithm,
            *(f"{fmean(c):.1f} ({min(c)}-{max(c)})" for c in counts),
            f"{speed:,.0f}",
        )
        row("", "published", *published, "")


def schmidt(_):
    header(
        "Solver",
        *(
            f"{boxes}: solved (published), moves over fewest"
            for boxes in ("1 box", "2 boxes", "3 boxes")
        ),
    )
    sets = [
        LevelGenerator((7, 7), boxes, walk_steps=50).levels(50, seed=boxes) for boxes in (1, 2, 3)
    ]
    fewest = [[result.moves for result in solve_all(levels, "bfs")] for levels in sets]
    for algorithm, published in SCHMIDT.items():
        cells = []
        for levels, best, theirs in zip(sets, fewest, published, strict=True):
            results = solve_all(levels, algorithm, iterations=10_000)
            ratios = [r.moves / least for r, least in zip(results, best, strict=True) if r.solved]
            cells.append(f"{len(ratios) / 50:.0%} ({theirs:.0%}), {fmean(ratios):.2f}")
        row(algorithm, *cells)


def difficulty(arguments):
    """Ge's figure 3.3."""
    from matplotlib.figure import Figure

    stages = [1, *range(5, 100, 5), 99, 100]
    results = [
        list(solve_all(LevelGenerator().at_stage(s).levels(100, seed=s), "astar")) for s in stages
    ]
    figure = Figure((8, 3), layout="constrained")
    header("Measure", *(f"Stage {stage}" for stage in (1, 50, 99, 100)))
    for axis, measure in zip(figure.subplots(1, 2), ("pushes", "moves"), strict=True):
        values = np.array([[getattr(result, measure) for result in stage] for stage in results])
        mean, spread = values.mean(1), values.std(1)
        axis.plot(stages, mean)
        axis.fill_between(stages, mean - spread, mean + spread, alpha=0.25)
        axis.set(xlabel="curriculum stage", ylabel=f"{measure} (mean and deviation)", ylim=0)
        row(measure, *(f"{mean[stages.index(stage)]:.1f}" for stage in (1, 50, 99, 100)))
    figure.savefig(f"{arguments.pictures}/difficulty.png", dpi=110)


def _wander(level, table, rng, steps=25):
    """States one push from a random walk over solvable states, with their exact distances."""
    board, found = level.board, {}
    for _ in range(steps):
        children = successors(board[None], True, prune=False)
        boards = children.boards[children.actions >= 0]
        distances = table.distances(boards) if len(boards) else []
        found |= {b.tobytes(): (b, d) for b, d in zip(boards, distances, strict=True)}
        alive = [b for b, d in zip(boards, distances, strict=True) if d > 0]
        board = rng.choice(alive) if alive else level.board
    return found.values()


def deadlocks(_):
    """1,000 generated levels; every fourth gets a spare box."""
    rng, caught, wrong, totals = random.Random(0), Counter(), Counter(), Counter()
    for number, level in enumerate(LevelGenerator(boxes=(2, 4)).levels(1000, seed=0)):
        group, board = "spare" if number % 4 == 0 else "plain", level.board
        if group == "spare":
            board.flat[rng.choice(np.flatnonzero(board == FLOOR).tolist())] |= BOX
        level = Level.from_board(board)
        detectors = [DeadlockDetector(level, [name]) for name in TESTS]
        for state, distance in _wander(level, ExactTable(level), rng):
            hits = [name for detector in detectors if (name := detector.find(state))]
            totals[group, distance < 0] += 1
            (caught if distance < 0 else wrong).update(
                (group, name) for name in hits + ["any"] * bool(hits)
            )
    header("Test", "Dead states caught", "With a spare box", "False positives")
    for name in (*TESTS, "any"):
        shares = (
            f"{caught[group, name] / totals[group, True]:.1%}" for group in ("plain", "spare")
        )
        row(name, *shares, wrong["plain", name] + wrong["spare", name])
    row(
        "states",
        totals["plain", True],
        totals["spare", True],
        f"of {totals['plain', False] + totals['spare', False]} solvable",
    )


def tabular(_):
    header("Level", "q-box: median s", "solved of 10", "q-table: median s", "solved of 10")
    with warnings.catch_warnings(action="ignore"):
        levels = collection("uci")[:10]
    for level in levels:
        cells = []
        for algorithm in ("q-box", "q-table"):
            runs = [
                next(solve_all([level], algorithm, seed=seed, time_limit=2)) for seed in range(10)
            ]
            middle = median(r.seconds if r.solved else np.inf for r in runs)
            cells += ["over 2" if middle > 2 else f"{middle:.3f}", sum(r.solved for r in runs)]
        row(level.title, *cells)


if __name__ == "__main__":
    run_parts(
        __doc__,
        optimal,
        auto,
        kroger,
        schmidt,
        difficulty,
        deadlocks,
        tabular,
        seconds=10.0,
        pictures="docs/images",
    )
