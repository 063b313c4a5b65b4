"""Learning curves, for one run's folder and for comparisons."""

from typing import Any

import numpy as np

from sokoban_env.errors import printable
from sokoban_env.files import PathLike, atomic_path

VALIDATION = "validation_solve_rate"
TRAINING = "training_solve_rate"  # in its place, if the levels are not held out of training
Histories = list[list[dict[str, float]]]  # the log of each seed


def _plot(axis: Any, seeds: Histories, x: str, y: str, **style: Any) -> None:
    """A thick line for the mean, as far as all seeds go, and a thin one for each seed."""
    points = ([(row[x], row[y]) for row in rows if y in row] for rows in seeds)
    curves = [np.transpose(each) * [[1], [1 if y == "stage" else 100]] for each in points if each]
    if not curves:
        return
    common = np.unique(np.concatenate([curve[0] for curve in curves]))
    common = common[common <= min(curve[0, -1] for curve in curves)]
    axis.plot(common, np.mean([np.interp(common, *curve) for curve in curves], 0), **style)
    for curve in curves if len(curves) > 1 else ():
        axis.plot(*curve, color=style["color"], linewidth=0.8, alpha=0.35)


def _rate_in(seeds: Histories) -> str:
    return TRAINING if any(TRAINING in row for rows in seeds for row in rows) else VALIDATION


def curves_figure(runs: dict[str, Histories]) -> Any:
    """Solve rates against steps and against time, and the curriculum's stage if there is one."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    has_stages = any("stage" in rows[-1] for seeds in runs.values() for rows in seeds if rows)
    rates = {name: _rate_in(seeds) for name, seeds in runs.items() if any(seeds)}
    is_mixed = len(set(rates.values())) > 1
    kind = "" if is_mixed else "training " if TRAINING in rates.values() else "validation "
    panels = [("steps", False), ("minutes", False), *[("minutes", True)] * has_stages]
    figure = Figure((4.5 * len(panels), 3.8))
    # Fixed margins: fitting them would double the cost of the picture, at every checkpoint.
    figure.subplots_adjust(0.16 / len(panels), 0.13, 1 - 0.05 / len(panels), 0.97, wspace=0.22)
    for axis, (x, is_stages) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for number, (name, rate) in enumerate(rates.items()):
            seeds, y = runs[name], "stage" if is_stages else rate
            # The space keeps a name that starts with an underscore in the legend.
            label = f" {printable(name)}" + f": {len(seeds)} seeds" * (len(seeds) > 1)
            label += f", {rate.partition('_')[0]} levels" * is_mixed
            _plot(axis, seeds, x, y, color=f"C{number}", label=label, marker=".", markersize=3)
            if len(rates) == 1 and not is_stages:
                _plot(axis, seeds, x, "solve_rate", color="C7", alpha=0.3, label="in training")
        axis.set(xlabel=x, ylabel="stage" if is_stages else f"{kind}levels solved (%)")
        axis.set_ylim(0, 102)
        axis.grid(alpha=0.3)
    first = figure.axes[0]
    first.xaxis.set_major_formatter(EngFormatter(sep=""))
    for text in first.legend(fontsize="small").get_texts() if first.lines else ():
        text.set_parse_math(False)
    return figure


def draw_curves(runs: dict[str, Histories], path: PathLike) -> None:
    figure = curves_figure(runs)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=100)
