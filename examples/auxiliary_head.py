"""Add a loss to a trainer: a small head learns to predict each move's reward."""

import argparse
import tempfile

from torch import nn

from agents import evaluate, train
from agents.algorithms import RecurrentTrainer
from sokoban_env import LevelGenerator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=1)
parser.add_argument("--jobs", type=int, default=1, help="processes; 0 means one a core")
parser.add_argument("--out", help="the run folder; by default a new temporary one")
arguments = parser.parse_args()
out = arguments.out or tempfile.mkdtemp(prefix="sokoban-")


class PredictsRewards(RecurrentTrainer):
    def __init__(self, *args):
        super().__init__(*args)
        self.head = nn.LazyLinear(4)  # trained, and kept in checkpoints, like the network

    def losses(self, batch):
        predicted = self.head(batch.features).gather(1, batch.actions[:, None])[:, 0]
        return {**super().losses(batch), "reward": (predicted - batch.rewards).square().mean()}


def report(row):
    """Called with each row of the log. Returning False would end the run."""
    if "validation_solve_rate" in row and "reward_loss" in row:
        rate, loss = row["validation_solve_rate"], row["reward_loss"]
        print(f"{row['steps']:>9,.0f} steps: solves {rate:.0%}, reward loss {loss:.4f}")


rooms = {"size": (7, 7), "boxes": 1}
budget = {"minutes": arguments.minutes, "jobs": arguments.jobs}
model = train(PredictsRewards, out, callback=report, split="train", **rooms, **budget)
print(evaluate(model, LevelGenerator(**rooms, split="test").levels(200, seed=0), standard=True))
