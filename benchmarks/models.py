"""The shipped models, or any run folder, on the reporting sets."""

from statistics import fmean

from agents import evaluate, load_model
from benchmarks.common import BOXOBAN, collection, header, row, run_parts
from benchmarks.intervals import percent
from benchmarks.runs import rate_within, schmidt_groups

TABLE_8 = {False: (98, 86, 71), True: (86, 68, 55)}


def _search_cell(result):
    expansions, seconds = (
        fmean(getattr(r, name) for r in result.results) for name in ("expansions", "seconds")
    )
    return f"{result.solve_rate:.1%}, {expansions:.1f}, {1000 * seconds:.0f} ms"


def _policy_rows(model, sets, max_moves):
    for name, masks in (("policy, with masks", True), ("policy, legal pushes only", False)):
        player = model.with_settings(masks=masks)
        row(name, *(f"{evaluate(player, s, max_moves=max_moves).solve_rate:.1%}" for s in sets))


def boxoban(arguments):
    model, sets = load_model(arguments.model or "boxoban"), [collection(name) for name in BOXOBAN]
    header("Solver, 240 moves for the policy", *BOXOBAN)
    _policy_rows(model, sets, max_moves=240)
    row(
        "levin: solved, mean expansions, time",
        *(_search_cell(evaluate(model, levels, "levin")) for levels in sets),
    )


def standard(arguments):
    model, sets = load_model(arguments.model or "boxoban-moves"), [collection(n) for n in BOXOBAN]
    header("Passes before the first move", *BOXOBAN)
    for passes in (0, 6):
        player = model.with_settings(thinking=passes)
        row(passes, *(percent(evaluate(player, s, standard=True).solved) for s in sets))


def general(arguments):
    """A level counts if it is solved within twice its fewest moves."""
    model = load_model(arguments.model or "general")
    header(
        "Sizes",
        "Boxes",
        "Published",
        "policy",
        "policy without masks",
        "policy-astar, 1,000 iterations",
    )
    for large in (False, True):
        for boxes, (levels, limits) in enumerate(schmidt_groups(large), 1):
            rates = [
                rate_within(model.with_settings(masks=masks), levels, limits)
                for masks in (True, False)
            ]
            if arguments.search:
                rates.append(evaluate(model, levels, "policy-astar", iterations=1000).solve_rate)
            row(
                "14-19" if large else "7-13",
                boxes,
                f"{TABLE_8[large][boxes - 1]}%",
                *(f"{rate:.1%}" for rate in rates),
            )


def exit(arguments):
    model, sets = load_model(arguments.model or "exit"), [collection(name) for name in BOXOBAN]
    header("Solver, 120 moves", *BOXOBAN)
    _policy_rows(model, sets, max_moves=120)
    found = (evaluate(model, levels, "puct", simulations=256, max_moves=120) for levels in sets)
    row("puct, 256 simulations: solved, mean states, time", *map(_search_cell, found))


if __name__ == "__main__":
    run_parts(__doc__, boxoban, standard, general, exit, model="", search=1)
