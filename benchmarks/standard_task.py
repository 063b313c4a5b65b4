"""Training runs for the standard task. Each part is one row of the results."""

from agents import evaluate
from benchmarks.common import BOXOBAN, collection, data, header, row, run_parts
from benchmarks.intervals import percent
from benchmarks.runs import trained, untrained

_UNFILTERED = "boxoban/unfiltered/train"
_RECORD_MINUTES = 12 + 38 / 60


def _scores(model):
    return [percent(evaluate(model, collection(each), standard=True).solved) for each in BOXOBAN]


def _report(arguments, name, algorithm, settings, preset="default"):
    model, history = trained(arguments, name, algorithm, settings, preset)
    last = history[-1]
    row(name, f"{last['minutes']:.1f}", f"{last['steps']:,.0f}", *_scores(model))


def control(_):
    row("control: untrained", 0, 0, *_scores(untrained("recurrent")))


def record(arguments):
    """From reward, on the levels and in the time of the published speed record."""
    # The last iteration and the last checkpoint must fit in too.
    settings = {"levels": data(_UNFILTERED), "minutes": _RECORD_MINUTES - 0.05, "jobs": 2}
    for seed in range(2):
        _report(arguments, f"record-{seed}", "recurrent", settings | {"seed": seed})


def imitation(arguments):
    """The `boxoban-moves` model."""
    settings = {"levels": [data(_UNFILTERED), data("boxoban/medium/train")], "jobs": 2}
    _report(arguments, "boxoban-moves", "imitation", settings, "boxoban-moves")


def hour(arguments):
    """From reward."""
    _report(arguments, "hour", "recurrent", {"levels": data(_UNFILTERED), "jobs": 2}, "long")


def sb3(arguments):
    """The `full-size` presets without their computed planes. Each uses one core."""
    settings = {"network.inputs": "raw", "exclude": data(BOXOBAN[0])}
    for algorithm in arguments.agents.split(","):
        _report(arguments, f"raw-{algorithm}", algorithm, settings, "full-size")


if __name__ == "__main__":
    header("Run", "Minutes", "Steps", "Test (%)", "Medium (%)", "Hard (%)")
    parts = control, record, hour, imitation, sb3
    run_parts(__doc__, *parts, agents="a2c,ppo,dqn", out="runs/benchmarks")
