"""What each prior and each part of the `short` preset is worth: it is trained without it."""

from functools import partial

import torch

from agents.algorithms import RecurrentTrainer
from benchmarks.common import data, header, row, run_parts
from benchmarks.runs import trained
from benchmarks.standard_task import RECORD_MINUTES, UNFILTERED, scores

_BOX_ON_GOAL, _WALLS, _NEIGHBOURS = 2, slice(4, 8), slice(4)  # raw inputs, and the stem's taps


def _hold_at_zero(weight, kept):
    weight.data *= kept
    weight.register_hook(partial(torch.mul, kept))


class NoPlayerCell(RecurrentTrainer):
    """Policy and value read only what is pooled over the board."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        readout = self.network.readout
        _hold_at_zero(readout.at_player.weight, torch.zeros(()))
        _hold_at_zero(
            readout.summary.weight,
            torch.tensor([1.0, 1, 0]).repeat_interleave(self.network_config.channels),
        )


class PlainInputs(RecurrentTrainer):
    """The first layer sees what a convolution of the observation would.

    It works on floor cells only, so it keeps the flags that say which of its own taps are walls.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        kept = torch.ones(5, 8)
        kept[:, _BOX_ON_GOAL] = kept[_NEIGHBOURS, _WALLS] = 0
        _hold_at_zero(self.network.stem.weight, kept.flatten())


_WITHOUT = {
    "nothing": (RecurrentTrainer, {}),
    "reward": (RecurrentTrainer, {"reward": "boxoban"}),  # under it, giving up is off too
    "giving-up": (RecurrentTrainer, {"give_up_chance": 0}),
    "player-cell": (NoPlayerCell, {}),
    "inputs": (PlainInputs, {}),
    # Without tied weights, a step at half the width costs about as much.
    "symmetries": (RecurrentTrainer, {"network.equivariant": False, "network.channels": 64}),
    "plan": (RecurrentTrainer, {"plan_weight": 0}),
    "replay": (RecurrentTrainer, {"curriculum": None}),
}


def run_without(name, seed, minutes=RECORD_MINUTES):
    """What `trained` needs, after its first argument."""
    trainer, changes = _WITHOUT[name]
    settings = {"levels": data(UNFILTERED), "jobs": 2, "minutes": minutes, "seed": seed}
    return f"without-{name}", trainer, settings | changes, "short"


def priors(arguments):
    header("Without", "Seed", "Steps", "Test (%)", "Medium (%)", "Hard (%)")
    for seed in map(int, arguments.seeds.split(",")):
        for name in arguments.without.split(","):
            model, history = trained(arguments, *run_without(name, seed, arguments.minutes))
            rates = (f"{100 * each[0]:.1f}" for each in scores(model))
            row(name, seed, f"{history[-1]['steps']:,.0f}", *rates)


if __name__ == "__main__":
    options = {"without": ",".join(_WITHOUT), "seeds": "0,1", "minutes": RECORD_MINUTES}
    run_parts(__doc__, priors, out="runs/benchmarks", **options)
