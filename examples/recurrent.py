"""Train the recurrent network from reward, score it on the standard task, and read its state."""

import argparse
import tempfile

import gymnasium as gym

from agents import evaluate, train
from sokoban_env import LevelGenerator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=1.5)
parser.add_argument("--jobs", type=int, default=0, help="processes; 0 means one a core")
parser.add_argument("--out", help="the run folder; by default a new temporary one")
arguments = parser.parse_args()
out = arguments.out or tempfile.mkdtemp(prefix="sokoban-")

rooms = {"size": (7, 7), "boxes": 2}
model = train(
    "recurrent", out, minutes=arguments.minutes, jobs=arguments.jobs, split="train", **rooms
)
unseen = LevelGenerator(**rooms, split="test").levels(200, seed=0)
print(f"solves {evaluate(model, unseen, standard=True).solve_rate:.0%} of new levels")

env = gym.make("Sokoban-v0", levels=unseen)
policy, state = model.as_policy(env), None
observation, _ = env.reset(seed=0)
for _ in range(3):
    action, state = policy.predict(observation, state)
    observation, *_ = env.step(action)
print("channel 0 of its state after three moves:")
print(state[0].grid[..., 0].round(1))
