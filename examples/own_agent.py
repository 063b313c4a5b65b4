"""Score and watch agents of your own: a plain function, and a stock SB3 PPO."""

import argparse
from itertools import chain

import numpy as np
import torch
from stable_baselines3 import PPO

from agents import episode_frames, evaluate
from agents.sb3 import CurriculumCallback, PropositionsExtractor, SokobanVecEnv
from sokoban_env import DifficultyCurriculum, LevelGenerator
from sokoban_env.rendering import save_gif

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=300_000)
steps = parser.parse_args().steps
torch.set_num_threads(1)

rooms = {"size": (6, 6), "boxes": 1}
unseen = LevelGenerator(**rooms, split="test").levels(200, seed=0)
rng = np.random.default_rng(0)


def at_random(observation):
    return rng.integers(4)


print(f"random moves solve {evaluate(at_random, unseen).solve_rate:.0%} of new levels")

env = SokobanVecEnv(64, **rooms, split="train", reward="sparse", max_episode_steps=30)
curriculum = DifficultyCurriculum()
curriculum.apply(env)
features = {"features_extractor_class": PropositionsExtractor, "net_arch": []}
agent = PPO(
    "MlpPolicy",
    env,
    learning_rate=1e-3,
    n_steps=16,
    batch_size=256,
    n_epochs=2,
    gamma=0.95,
    ent_coef=0.02,
    policy_kwargs=features,
    seed=0,
)
agent.learn(steps, CurriculumCallback(curriculum))
print(f"PPO solves {evaluate(agent, unseen).solve_rate:.0%} of new levels")

episodes = (episode_frames(agent, level, "PPO", overlay=True) for level in unseen[:5])
save_gif(chain.from_iterable(episodes), "own_agent.gif", fps=4)
print("wrote own_agent.gif")
