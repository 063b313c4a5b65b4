"""Train a recurrent network of your own, from reward or by imitation."""

import argparse
import tempfile

import gymnasium as gym
import torch
from torch import nn

from agents import evaluate, train
from sokoban_env import LevelGenerator
from sokoban_env.wrappers import PlayerCentred

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--algorithm", choices=["recurrent", "imitation"], default="recurrent")
parser.add_argument("--minutes", type=float, default=2)
parser.add_argument("--out", help="the run folder; by default a new temporary one")
arguments = parser.parse_args()
out = arguments.out or tempfile.mkdtemp(prefix="sokoban-")
rooms = {"size": (6, 6), "boxes": 1}


class Gru(nn.Module):
    def __init__(self, inputs=7 * 7 * 4, width=128):
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(inputs, 2 * width), nn.ReLU())
        self.cell = nn.GRUCell(2 * width, width)
        self.logits, self.value = nn.Linear(width, 4), nn.Linear(width, 1)

    def forward(self, observations, state):  # the state is None at the first call
        state = self.cell(self.encoder(observations), state)
        return self.logits(state), self.value(state), state


def make_env():
    env = gym.make("Sokoban-v0", **rooms, split="train")
    return gym.wrappers.FlattenObservation(PlayerCentred(env))


torch.manual_seed(0)
network = Gru()
train(arguments.algorithm, out, env=make_env, network=network, minutes=arguments.minutes)

unseen = LevelGenerator(**rooms, split="test").levels(500, seed=0)
print(evaluate(network, unseen, env=make_env))  # it was trained in place
