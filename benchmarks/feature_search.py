"""The default solver: levels solved against time, what each idea and a model add, its pruning."""

import resource
import warnings
from dataclasses import fields

import numpy as np
from matplotlib.figure import Figure

from agents import solve_all
from agents.playing.results import SOLVED
from agents.search.compiled.driving import run_search
from agents.search.compiled.features.patterns import COUNT, learn_pattern, matches_a_pattern
from agents.search.compiled.features.portfolio import FeatureSearch, Ideas
from agents.search.compiled.space import toggle_boxes
from agents.search.results import Budget, SolverOptions
from benchmarks.common import collection, header, row, run_parts
from sokoban_env.compiler.jit import kernel
from sokoban_env.deadlocks.squares import analyse
from sokoban_env.errors import check_choice
from sokoban_env.lurd import is_solution, replay
from sokoban_env.rules import BOX, PLAYER

TUNING = {
    f"Sasquatch {name}": f"sasquatch{number}.txt"
    for number, name in enumerate(("II", "III", "IV"), 2)
}
_SETS = {"Microban I": "microban1.txt", "Microban III": "microban3.txt", "XSokoban": "xsokoban.xsb"}


def curve(arguments):
    limits, figure = (0.1, 1, arguments.seconds), Figure((6, 3.4), layout="constrained")
    axes, times = figure.subplots(), np.geomspace(0.01, arguments.seconds, 200)
    header("Levels", "All", *(f"Solved in {each:g} s" for each in limits), "Peak MB so far")
    for name, file in (_SETS | TUNING).items():
        results = list(solve_all(collection(f"collections/{file}"), time_limit=arguments.seconds))
        seconds = np.sort([min(r.seconds, arguments.seconds) for r in results if r.solved])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        row(name, len(results), *np.searchsorted(seconds, limits, "right"), peak)
        shares = 100 * np.searchsorted(seconds, times, "right") / len(results)
        axes.semilogx(times, shares, label=name)
    axes.set(xlabel="seconds a level", ylabel="solved (%)", ylim=(0, 102))
    figure.legend(loc="outside right center", fontsize="small")
    figure.savefig(f"{arguments.pictures}/solver.png", dpi=110)


def _solves(level, ideas, limits):
    budget = Budget(limits)
    return run_search(lambda: FeatureSearch(level.board, budget, ideas)).status == SOLVED


def ideas(arguments):
    """With `--states 0` the limit is `--seconds`. `--idea` measures just that one."""
    seconds = None if arguments.states else arguments.seconds
    limits = SolverOptions(iterations=arguments.states or None, time_limit=seconds)
    sets = [collection(f"collections/{file}") for file in TUNING.values()]
    names = [field.name for field in fields(Ideas)]
    if arguments.idea:
        check_choice("idea", arguments.idea, names)
        names = [arguments.idea]
    choices = {"all ideas": []} | {f"without `{name}`": [name] for name in names}
    if not arguments.idea:
        choices["none"] = names
    header("Search", *TUNING, "In all")
    for title, left_out in choices.items():
        kept = Ideas(**dict.fromkeys(left_out, False))
        counts = [sum(_solves(level, kept, limits) for level in each) for each in sets]
        row(title, *counts, sum(counts))


def network(arguments):
    """Seconds are CPU time. `--seconds 0` leaves out their rows.

    `--rows` and `--sets` choose parts of the table, so that several cores can share the work.
    """
    from benchmarks.runs import cpu_minutes  # it loads torch, which `curve` would count as memory

    files, names = _SETS | TUNING, arguments.sets.split(",")
    for name in names:
        check_choice("a set", name, files)
    sets = [collection(f"collections/{files[name]}") for name in names]
    model = arguments.model
    short, timed = {"iterations": 2000, "time_limit": None}, {"time_limit": arguments.seconds}
    runs = [("fess", None, short), ("fess", model, short)]
    if arguments.seconds:
        runs += [("fess", None, timed), ("fess", model, timed), ("auto", model, timed)]
    runs = [each for at, each in enumerate(runs, 1) if str(at) in arguments.rows.split(",")]
    header("Search", "Limit", *names)
    with cpu_minutes():
        for algorithm, guide, limits in runs:
            results = (solve_all(levels, algorithm, guide, **limits) for levels in sets)
            row(
                f"`{algorithm}`" + (f" with `{guide}`" if guide else ""),
                "2,000 states" if limits is short else f"{arguments.seconds:g} s",
                *(sum(result.solved for result in each) for each in results),
            )


@kernel
def _is_dead(maze, patterns, cells, state):
    toggle_boxes(cells, state)
    is_known = matches_a_pattern(patterns, cells, state)
    toggle_boxes(cells, state)
    return is_known or learn_pattern(maze, patterns, state)


def called_dead(patterns, boards):
    """For each state of one level, whether it matches a pattern or yields a new one."""
    maze = analyse(boards[0])
    states = (np.append(np.flatnonzero(each & BOX), np.argmax(each & PLAYER)) for each in boards)
    return [_is_dead(maze, patterns, maze.empty.copy(), each.astype(np.uint16)) for each in states]


def learnt_patterns(level, states):
    """Those of a short search, forward and backward."""
    search = FeatureSearch(level.board, Budget(SolverOptions(iterations=states, time_limit=None)))
    search.run()
    return [search.knowledge(backward)[1] for backward in (False, True)]


def known_solutions():
    """Each level, the boards after every push of its saved solutions, and the solutions' count."""
    with warnings.catch_warnings(action="ignore"):
        levels = collection("files/original_and_extra_solutions.sok")
    for level in levels:
        solutions = [saved.moves for saved in level.solutions if is_solution(level, saved.moves)]
        boards = [
            board
            for moves in solutions
            for move, board in zip(f"R{moves}", replay(level, moves), strict=True)
            if move.isupper()
        ]
        if boards:
            yield level, boards, len(solutions)


def soundness(_):
    totals = np.zeros(4, int)
    for level, boards, solutions in known_solutions():
        both = learnt_patterns(level, 20_000)
        wrong = sum(sum(called_dead(patterns, boards)) for patterns in both)
        totals += solutions, len(boards), sum(patterns.counts[COUNT] for patterns in both), wrong
    header("Solutions", "States on them", "Patterns learnt", "States called dead")
    row(*(f"{each:,}" for each in totals))


if __name__ == "__main__":
    limits = {"seconds": 10.0, "states": 50_000}
    choices = {"idea": "", "model": "puzzles", "sets": ",".join(["XSokoban", *TUNING])}
    choices |= {"rows": "1,2,3,4,5"}
    parts = curve, ideas, network, soundness
    run_parts(__doc__, *parts, **limits, **choices, pictures="docs/images")
