"""The `puzzles` model on levels that people made: one greedy attempt of 3,000 moves at each.

`train` makes the model, and `control` the same without warehouses. `shipped` scores the models that
come with the package. `passes` and `memory` try other networks on small levels, in short runs.
"""

from dataclasses import replace

from agents import Model, evaluate, load_model, preset_config
from benchmarks.common import collection, header, row, run_parts
from benchmarks.runs import trained

_SETS = "microban1.txt", "microban3.txt", "xsokoban.xsb"
_MOVES = 3000


def _row(name, model, **changes):
    player = Model(replace(model.config, precision="float32", **changes), model.weights)
    scores = (evaluate(player, collection(f"collections/{s}"), max_moves=_MOVES) for s in _SETS)
    solved = (sum(result.solved for result in each.results) for each in scores)
    row(name, f"{model.about.get('steps', 0):,}", *solved)


def _train(arguments, name, **settings):
    settings |= {"jobs": arguments.jobs, "device": arguments.device, "validation_levels": 0}
    _row(name, trained(arguments, name, "imitation", settings, "puzzles")[0])


def train(arguments):
    _train(arguments, "puzzles")


def control(arguments):
    """The same start, inputs and number of states, from the other kinds of level alone."""
    config = preset_config("imitation", "puzzles")
    every = config.generator(), *config.mixed_generators()
    _train(arguments, "no-warehouses", levels=[each for each in every if each.style != "warehouse"])


def _trial(arguments, name, network, **settings):
    settings |= {f"network.{key}": value for key, value in network.items()}
    return trained(arguments, name, "imitation", settings | {"minutes": 20}, "small-puzzles")[0]


def passes(arguments):
    """Half the blocks, run twice, cost as much. Such a network can make more passes in play."""
    _row("control: 14 blocks", _trial(arguments, "one-pass", {}))
    model = _trial(arguments, "two-passes", {"blocks": 7, "repeats": 2})
    for repeats in (2, 4):
        _row(f"7 blocks, {repeats} passes", model, repeats=repeats)


def memory(arguments):
    """Memory needs moves, and levels small enough for exact tables. Its control has the same."""
    network = {"actions": "moves", "inputs": "computed", "caution": 0.0, "revisit_cost": None}
    plain = {
        "plan_weight": 0.0,
        "size": ((8, 12), (8, 12)),
        "boxes": (2, 4),
        "expert.memory_mb": 512,
    }
    _row(
        "control: 14 blocks, moves", _trial(arguments, "moves", network, mistake_replay=0, **plain)
    )
    network |= {"architecture": "recurrent", "blocks": 4}
    model = _trial(arguments, "memory", network, **plain)
    for thinking in (0, 6):
        _row(f"recurrent, 4 blocks, thinking {thinking}", model, thinking=thinking)


def shipped(_):
    puzzles = load_model("puzzles")
    _row("puzzles", puzzles)
    _row("puzzles, without caution or a revisit cost", puzzles, caution=0.0, revisit_cost=None)
    _row("puzzles, legal pushes only", puzzles, masks=False)
    _row("small-puzzles", load_model("small-puzzles"))
    _row("boxoban", load_model("boxoban"))
    _row("control: untrained", Model(puzzles.config))


if __name__ == "__main__":
    header("Model", "States", "Microban I, of 155", "Microban III, of 101", "XSokoban, of 90")
    options = {"jobs": 2, "device": "cpu", "out": "runs/benchmarks"}
    run_parts(__doc__, train, control, shipped, passes, memory, **options)
