"""Train a network of your own, on your own view of the env, by imitation or Expert Iteration."""

import argparse
import tempfile

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from agents import evaluate, load_model, train
from sokoban_env import LevelGenerator
from sokoban_env.wrappers import PlayerCentred

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--algorithm", choices=["imitation", "exit"], default="imitation")
parser.add_argument("--minutes", type=float, default=1.5)
parser.add_argument("--out", help="the run folder; by default a new temporary one")
arguments = parser.parse_args()
out = arguments.out or tempfile.mkdtemp(prefix="sokoban-")


class Flat(gym.ObservationWrapper):
    """One vector, without the plane that only says that the player is in the middle."""

    def __init__(self, env):
        super().__init__(env)
        height, width, _ = env.observation_space.shape
        self.observation_space = gym.spaces.Box(0, 1, (height * width * 3,), np.float32)

    def observation(self, observation):
        return observation[..., :3].astype(np.float32).ravel()


class Mlp(nn.Module):
    def __init__(self, inputs=7 * 7 * 3, width=256):
        super().__init__()
        self.body = nn.Sequential(
            nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.logits, self.value = nn.Linear(width, 4), nn.Linear(width, 1)

    def forward(self, observations):
        features = self.body(observations)
        return self.logits(features), self.value(features)


def make_env():
    return Flat(PlayerCentred(gym.make("Sokoban-v0", size=(6, 6), boxes=1, split="train")))


torch.manual_seed(0)
train(arguments.algorithm, out, env=make_env, network=Mlp(), minutes=arguments.minutes)

model = load_model(out, network=Mlp())  # the file holds the weights, and never code
unseen = LevelGenerator(size=(6, 6), boxes=1, split="test").levels(500, seed=0)
print(f"solves {evaluate(model, unseen, env=make_env).solve_rate:.1%} of new levels")
