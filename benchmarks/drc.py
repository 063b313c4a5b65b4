"""The published DRC beside `recurrent`, on the same levels and for the same number of steps."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents.storage.curves import VALIDATION
from benchmarks.common import data, header, row, run_parts
from benchmarks.intervals import percent
from benchmarks.runs import trained
from benchmarks.standard_task import UNFILTERED, scores


def curves(arguments):
    header("Preset", "Parameters", "Steps", "Minutes", "Test (%)", "Medium (%)", "Hard (%)")
    figure = Figure((6.4, 3.6), layout="constrained")
    axis = figure.subplots()
    settings = {"levels": data(UNFILTERED), "steps": arguments.steps, "validation_levels": 200}
    settings |= {"device": arguments.device, "validation_steps": arguments.steps // 8}
    for preset in arguments.presets.split(","):
        # The rate of `drc` falls over two billion steps, so it is still whole in a short run.
        start = {"decay_share": 0} if preset == "drc" and arguments.steps < 10**8 else {}
        model, history = trained(arguments, preset, "recurrent", settings | start, preset)
        size, last = sum(each.numel() for each in model.module.parameters()), history[-1]
        cost = f"{size:,}", f"{last['steps']:,.0f}", f"{last['minutes']:.0f}"
        row(f"`{preset}`", *cost, *map(percent, scores(model)))
        points = [(each["steps"], 100 * each[VALIDATION]) for each in history if VALIDATION in each]
        axis.plot(*zip(*points, strict=True), label=preset)
    axis.set(xlabel="steps", ylabel="held-out training levels solved (%)", ylim=(-2, 100))
    axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    axis.grid(alpha=0.3)
    axis.legend(title="preset")
    figure.savefig(Path(arguments.pictures, "drc.png"), dpi=100)


if __name__ == "__main__":
    options = {"presets": "drc,short", "steps": 500_000, "device": "cpu"}
    run_parts(__doc__, curves, **options, out="runs/benchmarks", pictures="docs/images")
