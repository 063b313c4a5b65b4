"""Shou's chapter 7. `forecast` and `plain` train an arm each, and can run side by side."""

import numpy as np
import torch

from agents.networks.forecast import PHASES
from agents.playing.evaluation import mean_interval
from benchmarks.common import header, row, run_parts
from benchmarks.intervals import cell, percent
from benchmarks.othello import training
from benchmarks.othello.games import match, self_play
from benchmarks.othello.network import new_network


def forecast(arguments):
    return training.trained(arguments, True, arguments.seed)


def plain(arguments):
    return training.trained(arguments, False, arguments.seed)


def matches(arguments):
    (imitating, its_minutes), (deep, minutes) = forecast(arguments), plain(arguments)
    sizes = arguments.channels, arguments.blocks
    basic, untrained = new_network(True, *sizes, 0, heads="basic"), new_network(False, *sizes, 0)
    basic.load_state_dict(imitating.state_dict())
    header("Player", "Against", "Score (%)")
    for number, (first, second, *names) in enumerate(
        [
            (imitating, basic, "imitated heads", "the same network's basic heads"),
            (imitating, deep, f"forecast, {its_minutes:.0f} min", f"plain, {minutes:.0f} min"),
            (basic, basic, "control: basic heads", "themselves"),
            (deep, untrained, "control: plain", "an untrained network"),
        ]
    ):
        players = ((each, arguments.simulations) for each in (first, second))
        rng = np.random.default_rng([arguments.seed, 1000 + number])
        scores = match(*players, arguments.side, arguments.match_games, rng)
        row(*names, percent(mean_interval(scores.tolist())))


@torch.no_grad()
def losses(arguments):
    """On ten batches of new games."""
    network, rng = forecast(arguments)[0], np.random.default_rng([arguments.seed, 2000])
    games = [self_play(network, arguments.side, 40, arguments.simulations, rng) for _ in range(10)]
    header("Heads", "Policy loss", "Value loss")
    for phase, name in enumerate(PHASES):
        found = [training.losses(network, each, phase) for each in games]
        cells = (
            mean_interval([each[kind].item() for each in found]) for kind in ("policy", "value")
        )
        row(name, *(cell(each, 3) for each in cells))


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    sizes = {"side": 6, "channels": 32, "blocks": 3, "simulations": 32}
    budget = {"iterations": 20, "games": 500, "match_games": 2000}
    run_parts(
        __doc__, forecast, plain, matches, losses, **sizes, **budget, seed=0, out="runs/benchmarks"
    )
