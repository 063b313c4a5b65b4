"""The shipped models, or any run folder, on the reporting sets."""

from statistics import fmean

from agents import evaluate, load_model
from benchmarks.common import BOXOBAN, collection, header, row, run_parts
from benchmarks.runs import rate_within, schmidt_groups

TABLE_8 = {False: (98, 86, 71), True: (86, 68, 55)}


def _search_cell(result):
    expansions, seconds = (
        fmean(getattr(r, name) for r in result.results) for name in ("expansions", "seconds")
    )
    return f"{result.solve_rate:.1%}, {expansions:.1f}, {1000 * seconds:.0f} ms"


def boxoban(arguments):
    model, sets = load_model(arguments.model or "boxoban"), [collection(name) for name in BOXOBAN]
    header("Solver", *BOXOBAN)
    for name, masks in (("policy", True), ("policy, legal pushes its only mask", False)):
        row(
            name,
            *(
                f"{evaluate(model.with_settings(masks=masks), levels).solve_rate:.1%}"
                for levels in sets
            ),
        )
    row(
        "levin: solved, mean expansions, time",
        *(_search_cell(evaluate(model, levels, "levin")) for levels in sets),
    )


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
    model, levels = load_model(arguments.model or "exit"), collection(BOXOBAN[0])
    header("Solver", "Solved, mean states evaluated, time")
    row("policy", _search_cell(evaluate(model, levels)))
    row("puct, 256 simulations", _search_cell(evaluate(model, levels, "puct", simulations=256)))


if __name__ == "__main__":
    run_parts(__doc__, boxoban, general, exit, model="", search=1)
